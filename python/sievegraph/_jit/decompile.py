"""Rebuilds a function's text from its bytecode, for the REPL, `python -c`, `eval` and edited files.

The bytecode runs on a stack of strings. At a branch both arms run up to where they meet, and whatever
differs there becomes a conditional. Each assignment gets a name of its own, so text can be moved freely.
Of loops, only those of comprehensions and generator expressions are rebuilt.
"""

from __future__ import annotations

import ast
import dis
import inspect
import re
import sys
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from types import CodeType

from .messages import Unsupported
from .phrases import Phrases, constant, indented, limited

KNOWN_VERSIONS = {(3, 11), (3, 12), (3, 13)}
_NULL = "<null>"
_UNBOUND = "(1 // 0)"  # Any fault will do: the interpreter then raises the real error.
_IGNORED = {"RESUME", "NOP", "PRECALL", "EXTENDED_ARG", "COPY_FREE_VARS", "MAKE_CELL", "GET_ITER"}
_PREFIXES = {"UNARY_NEGATIVE": "-", "UNARY_POSITIVE": "+", "UNARY_INVERT": "~", "UNARY_NOT": "not "}
_BRACKETS = {"BUILD_TUPLE": "()", "BUILD_LIST": "[]", "BUILD_SET": "{}"}
_GROWERS = {"LIST_APPEND": "", "SET_ADD": "", "LIST_EXTEND": "*", "SET_UPDATE": "*"}
_EXITS = {"RETURN_VALUE", "RETURN_CONST", "RAISE_VARARGS", "RERAISE"}
_COMPREHENSIONS = {"<genexpr>": "()", "<listcomp>": "[]", "<setcomp>": "{}"}
_CLOSURE = 8
_SAVED = "<saved>"
"""Since 3.12, what a variable held before a comprehension took its name."""
_NOTHING = "<nothing>"
"""In place of the element and the inner clauses, on a turn that makes no item."""
_LOOPS = "loops are not compiled without source text. Put the function in a file or a notebook"


@dataclass
class _State:
    stack: list[str]
    names: dict[str, str]
    block: str = ""
    keywords: tuple[str, ...] = field(default=())

    def fork(self) -> _State:
        return _State(self.stack.copy(), self.names.copy())

    def pop(self, count: int) -> list[str]:
        items = self.stack[len(self.stack) - count :]
        del self.stack[len(self.stack) - count :]
        return items


def codes_in(code: CodeType) -> Iterator[CodeType]:
    yield code
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from codes_in(inner)


def count_calls(code: CodeType) -> int:
    """Those in its text. A comprehension with code of its own is called too."""
    made = sum(step.opname in ("CALL", "CALL_KW") for inner in codes_in(code) for step in _steps(inner))
    return made - sum(inner.co_name in _COMPREHENSIONS for inner in codes_in(code))


def _steps(code: CodeType) -> Iterator[dis.Instruction]:
    """Python 3.13 fuses two loads or stores into one instruction."""
    for step in dis.get_instructions(code):
        if step.opname.count("_FAST") < 2:
            yield step
            continue
        for action, variable in zip(step.opname.split("_")[::2], step.argval, strict=True):
            yield step._replace(opname=f"{action}_FAST", argval=variable)


def decompile(code: CodeType) -> str:
    if sys.implementation.name != "cpython" or sys.version_info[:2] not in KNOWN_VERSIONS:
        raise Unsupported("it has no source text, and this Python's bytecode is unknown. Put it in a file")
    if any(step.opname == "PUSH_EXC_INFO" for step in _steps(code)):
        raise Unsupported("try and with are not compiled without source text. Put it in a file")
    parameters, names = _parameters(code)
    try:
        end = _Rebuilder(code).run_all({name: name for name in names})
        if end.block or code.co_name != "<lambda>":
            name = code.co_name if code.co_name.isidentifier() else "function"
            text = f"def {name}({parameters}):\n" + indented(f"{end.block}return {end.stack[0]}\n")
        else:
            text = f"lambda {parameters}: {end.stack[0]}"
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tidy = ast.unparse(ast.parse(limited(text)))
    except (RecursionError, MemoryError, SyntaxError):
        raise Unsupported("it is too deeply nested to rebuild from bytecode. Split it up") from None
    return f"({tidy})" if tidy.startswith("lambda") else tidy


def _parameters(code: CodeType) -> tuple[str, tuple[str, ...]]:
    names = iter(code.co_varnames)
    positional = [next(names) for _ in range(code.co_argcount)]
    keyword_only = [next(names) for _ in range(code.co_kwonlyargcount)]
    rest = [next(names)] if code.co_flags & inspect.CO_VARARGS else []
    others = [next(names)] if code.co_flags & inspect.CO_VARKEYWORDS else []
    written = positional.copy()
    if code.co_posonlyargcount:
        written.insert(code.co_posonlyargcount, "/")
    if rest or keyword_only:
        written += ["*" + "".join(rest), *keyword_only]
    return ", ".join(written + ["**" + name for name in others]), (*positional, *keyword_only, *rest, *others)


class _Rebuilder:
    def __init__(self, code: CodeType) -> None:
        self.code, self.steps = code, (steps := list(_steps(code)))
        self.phrases = Phrases()
        self.copied: set[str] = set()
        self.inner: dict[str, CodeType] = {}
        self.finished: dict[object, _State] = {}
        self.index_at = {step.offset: index for index, step in reversed(list(enumerate(steps)))}
        self.open_clauses = 0
        self.outer_names = {name for inner in codes_in(code) for name in inner.co_names} | {*code.co_freevars}
        # Where all paths from a step meet again. A loop counts as one step, and a jump back as an exit.
        self.meeting = [len(steps)] * len(steps)
        for index in reversed(range(len(steps))):
            ahead = set(self._successors(index))
            while len(ahead) > 1:
                ahead = ahead - {min(ahead)} | {self.meeting[min(ahead)]}
            self.meeting[index] = ahead.pop()

    def _successors(self, index: int) -> list[int]:
        step = self.steps[index]
        if step.opname in _EXITS or self._ends_turn(index):
            return [len(self.steps)]
        if step.opcode not in dis.hasjrel:
            return [index + 1]
        target = self.index_at[step.argval]
        if step.opname == "FOR_ITER":
            return [target + (self.steps[target].opname == "END_FOR") * (1 + (sys.version_info >= (3, 13)))]
        return [target if target > index else len(self.steps)] + [index + 1] * ("_IF_" in step.opname)

    def _ends_turn(self, index: int) -> bool:
        """Whether the step hands over a comprehension's item."""
        step = self.steps[index]
        return step.opname == "YIELD_VALUE" or (step.opname in ("LIST_APPEND", "SET_ADD") and step.arg != 1)

    def run_all(self, names: dict[str, str]) -> _State:
        return self._run(0, len(self.steps), _State([], names))

    def _run(self, index: int, stop: int, state: _State) -> _State:
        key = index, stop, tuple(state.stack), tuple(state.names.items())
        if key in self.finished:
            return self.finished[key]
        while index < stop:
            step = self.steps[index]
            is_inner = step.opname == "FOR_ITER" and state.stack[-2:-1] not in (["[]"], ["{*()}"])
            if (is_inner or "BACKWARD" in step.opname) and not self.open_clauses:
                raise Unsupported(_LOOPS)
            if "_IF_" in step.opname:
                self._branch(index, state)
            elif self._ends_turn(index):
                state.stack = ["True", state.stack[-1], ""]
            elif is_inner:
                state.stack = ["True", *self._clauses(index, state.stack[-1], state.names)]
                break
            elif step.opname == "FOR_ITER":
                empty, iterable = state.pop(2)
                state.stack.append(
                    empty[0] + "".join(self._clauses(index, iterable, state.names)) + empty[-1]
                )
            elif "BACKWARD" in step.opname:
                state.stack = ["False", _NOTHING, _NOTHING]
            else:
                self._step(index, state)
            index = self.meeting[index]
        self.finished[key] = state
        return state

    def _branch(self, index: int, state: _State) -> None:
        name, tested = self.steps[index].opname, state.stack.pop()
        jumped, fell = state.fork(), state.fork()
        if name.endswith("_OR_POP"):
            jumped.stack.append(tested)
        target, following = self._successors(index)
        if "BACKWARD" in name:
            jumped.stack = ["False", _NOTHING, _NOTHING]
        yes, no = (
            self._run(target, self.meeting[index], jumped),
            self._run(following, self.meeting[index], fell),
        )
        if "_IF_FALSE" in name or "_IF_NOT_NONE" in name:
            yes, no = no, yes
        condition, choose = f"({tested} is None)" if "NONE" in name else tested, self.phrases.choose
        state.stack = [
            b if a == _NOTHING else a if b == _NOTHING else choose(condition, a, b)
            for a, b in zip(yes.stack, no.stack, strict=True)
        ]
        state.names = {
            name: choose(condition, yes.names.get(name, _UNBOUND), no.names.get(name, _UNBOUND))
            for name in yes.names | no.names
        }
        if (yes.stack, yes.block) == (no.stack, no.block):
            state.block += f"{condition}\n"  # It decides nothing, but it may raise.
        state.block += choose(condition, yes.block, no.block, blocks=True)

    def _fresh(self, name: str, index: int) -> str:
        name = f"{name}_{index}"
        while name in (*self.code.co_varnames, *self.code.co_cellvars, *self.outer_names):
            name += "_"
        return name

    def _step(self, index: int, state: _State) -> None:
        step, stack = self.steps[index], state.stack
        name, value, count = step.opname, step.argval, step.arg or 0
        if name in _IGNORED or name == "JUMP_FORWARD":
            return
        if name in _EXITS:
            state.block += "raise\n" * (name == "RAISE_VARARGS")
            state.stack = [
                constant(value) if name == "RETURN_CONST" else "None" if "RAISE" in name else stack[-1]
            ]
            state.names = {}
        elif "_FAST" in name or name in ("LOAD_DEREF", "LOAD_CLOSURE", "STORE_DEREF"):
            self._variable(index, state)
        elif name == "POP_TOP":
            dropped = stack.pop()
            state.block += "" if dropped in self.copied else f"{dropped}\n"
        elif name == "BINARY_OP" and step.argrepr.endswith("="):
            # It changes a list in place, which its aliases would show.
            old, change = state.pop(2)
            stack.append(self._fresh("updated", index))
            state.block += f"{stack[-1]} = {old}\n{stack[-1]} {step.argrepr} {change}\n"
        elif name == "COPY":
            stack.append(stack[-count])
            self.copied.add(stack[-1])
        elif name == "SWAP":
            stack[-1], stack[-count] = stack[-count], stack[-1]
        elif name == "KW_NAMES":
            state.keywords = self.code.co_consts[count]
        elif name == "UNPACK_SEQUENCE":
            items = [self._fresh(f"item{item}", index) for item in range(count)]
            state.block += f"[{', '.join(items)}] = {stack.pop()}\n"
            stack += reversed(items)
        elif name == "TO_BOOL":
            following = next(step.opname for step in self.steps[index + 1 :] if step.opname not in _IGNORED)
            if "_IF_" not in following and following != "UNARY_NOT":
                stack[-1] = f"(not not {stack[-1]})"
        elif name == "LOAD_GLOBAL":
            stack += [_NULL] * (count & 1) + [value]
        elif name in ("LOAD_ATTR", "LOAD_METHOD"):
            is_method = name == "LOAD_METHOD" or (sys.version_info >= (3, 12) and count & 1)
            stack += [f"{stack.pop()}.{value}"] + [_NULL] * is_method
        elif name in _GROWERS:
            item = stack.pop()
            display = "{}" if stack[-count] == "{*()}" else stack[-count]
            stack[-count] = f"{display[:-1]}{_GROWERS[name]}{item}, {display[-1]}"
        else:
            stack.append(limited(self._expression(step, state)))

    def _variable(self, index: int, state: _State) -> None:
        action, variable = self.steps[index].opname, self.steps[index].argval
        if action == "LOAD_FAST_AND_CLEAR":
            state.stack.append(_SAVED)
        elif action.startswith("LOAD"):
            is_outer = variable in self.code.co_freevars
            state.stack.append(state.names.get(variable, variable if is_outer else _UNBOUND))
        elif action.startswith("STORE") and state.stack[-1] == _SAVED:
            state.stack.pop()
        elif action.startswith("STORE") and variable not in self.code.co_freevars:
            state.names[variable] = self._fresh(variable, index)
            state.block += f"{state.names[variable]} = {state.stack.pop()}\n"
        else:
            raise Unsupported("it may change a variable outside itself")

    def _expression(self, step: dis.Instruction, state: _State) -> str:
        name, value, count = step.opname, step.argval, step.arg or 0
        if name in _PREFIXES:
            return f"({_PREFIXES[name]}{state.stack.pop()})"
        if name in _BRACKETS:
            items = "".join(item + ", " for item in state.pop(count))
            return _BRACKETS[name][0] + (items or "*()" * (name == "BUILD_SET")) + _BRACKETS[name][1]
        match name:
            case "PUSH_NULL":
                return _NULL
            case "LOAD_CONST" if isinstance(value, CodeType):
                self._require_settled(step, value)
                self.inner[marker := f"<code {step.offset}>"] = value
                return marker
            case "LOAD_CONST":
                return constant(value)
            case "LOAD_ASSERTION_ERROR":
                return "AssertionError"
            case "BINARY_OP":
                return "({1} {0} {2})".format(step.argrepr, *state.pop(2))
            case "COMPARE_OP":
                return "({1} {0} {2})".format(value, *state.pop(2))
            case "IS_OP" | "CONTAINS_OP":
                words = ("is", "is not") if name == "IS_OP" else ("in", "not in")
                return "({1} {0} {2})".format(words[count], *state.pop(2))
            case "BINARY_SUBSCR":
                return "{}[{}]".format(*state.pop(2))
            case "BINARY_SLICE":
                return "{}[{}:{}]".format(*state.pop(3))
            case "BUILD_SLICE":
                return ":".join(state.pop(count))
            case "BUILD_MAP":
                return ("{{" + "{}: {}, " * count + "}}").format(*state.pop(2 * count))
            case "BUILD_CONST_KEY_MAP":
                keys = [
                    ast.unparse(key)
                    for key in getattr(ast.parse(state.stack.pop(), mode="eval").body, "elts", ())
                ]
                return "{" + ", ".join(map("({}): {}".format, keys, state.pop(count))) + "}"
            case "BUILD_STRING":
                return "(" + " + ".join(state.pop(count)) + ")"
            case "FORMAT_VALUE" | "FORMAT_SIMPLE" | "FORMAT_WITH_SPEC" | "CONVERT_VALUE":
                has_spec = name == "FORMAT_WITH_SPEC" or (name == "FORMAT_VALUE" and count & 4 > 0)
                field = ("", "!s", "!r", "!a")[count & 3] + ":{}" * has_spec
                return f"'{{{field}}}'.format({', '.join(state.pop(1 + has_spec))})"
            case "LIST_TO_TUPLE" | "CALL_INTRINSIC_1" if "LIST_TO_TUPLE" in name + step.argrepr:
                return f"(*{state.stack.pop()},)"
            case "CALL_INTRINSIC_1" if "POSITIVE" in step.argrepr:
                return f"(+{state.stack.pop()})"
            case "MAKE_FUNCTION" | "SET_FUNCTION_ATTRIBUTE" if count in (0, _CLOSURE):
                made = state.pop(1 + bool(count))[-1]
                is_lambda = made in self.inner and self.inner[made].co_name == "<lambda>"
                return self._lambda(self.inner[made], state.names) if is_lambda else made
            case "CALL_FUNCTION_EX" if not count & 1:
                *callee, arguments = state.pop(3)
                return f"{next(part for part in callee if part != _NULL)}(*{arguments})"
            case "CALL" | "CALL_KW":
                return self._call(name, count, state)
        raise Unsupported(
            f"it has no source text, and its {name} instruction is not compiled. Put it in a file"
        )

    def _call(self, name: str, count: int, state: _State) -> str:
        keywords = ast.literal_eval(state.stack.pop()) if name == "CALL_KW" else state.keywords
        state.keywords = ()
        callee, *arguments = (item for item in state.pop(count + 2) if item != _NULL)
        if callee in self.inner:
            inner, brackets = _Rebuilder(self.inner[callee]), _COMPREHENSIONS[self.inner[callee].co_name]
            first = next(at for at, step in enumerate(inner.steps) if step.opname == "FOR_ITER")
            return brackets[0] + "".join(inner._clauses(first, arguments[0], state.names)) + brackets[1]
        named = map("{}={}".format, keywords, arguments[len(arguments) - len(keywords) :])
        return f"{callee}({', '.join([*arguments[: len(arguments) - len(keywords)], *named])})"

    def _require_settled(self, made: dis.Instruction, code: CodeType) -> None:
        """Inner code gets the variables as they are now."""
        later = (
            step.argval for step in self.steps if step.opname == "STORE_DEREF" and step.offset > made.offset
        )
        if code.co_name not in ("<lambda>", *_COMPREHENSIONS) or not {*code.co_freevars}.isdisjoint(later):
            raise Unsupported(
                "it has no source text, and this inner function is not compiled. Put it in a file"
            )

    def _declared(self, variable: str, names: dict[str, str]) -> str:
        """A name for inner code's own variable, which hides none that its text may need."""
        taken, name = {*re.findall(r"\w+", " ".join(names.values())), *self.outer_names}, variable
        while name in taken:
            name += "_"
        names[variable] = name
        return name

    def _lambda(self, code: CodeType, outer_names: dict[str, str]) -> str:
        inner, names, (parameters, variables) = _Rebuilder(code), outer_names.copy(), _parameters(code)
        renamed = {variable: inner._declared(variable, names) for variable in variables}
        if (end := inner.run_all(names)).block or code.co_kwonlyargcount:
            raise Unsupported("it has no source text, and its inner lambda is not simple. Put it in a file")
        parameters = re.sub(r"\w+", lambda word: renamed[word[0]], parameters)
        return f"(lambda {parameters}: {end.stack[0]})"

    def _target(self, index: int, names: dict[str, str]) -> tuple[str, int]:
        """A loop's variables, and the step after their assignment."""
        step = self.steps[index]
        if step.opname in ("STORE_FAST", "STORE_DEREF"):
            return self._declared(step.argval, names), index + 1
        if step.opname != "UNPACK_SEQUENCE":
            raise Unsupported(_LOOPS)
        items, index = "", index + 1
        for _ in range(step.argval):
            item, index = self._target(index, names)
            items += f"{item}, "
        return f"({items})", index

    def _clauses(self, index: int, iterable: str, outer_names: dict[str, str]) -> tuple[str, str]:
        """The element of a comprehension, and its clauses from this `FOR_ITER` on."""
        names = outer_names.copy()
        target, start = self._target(index + 1, names)
        self.open_clauses += 1
        end = self._run(start, len(self.steps), _State([], names))
        self.open_clauses -= 1
        if end.block or len(end.stack) != 3 or _NOTHING in end.stack:
            raise Unsupported(_LOOPS)
        passes, element, inner = end.stack
        test = "" if passes == "True" else f" if {self.phrases.as_condition(passes)}"
        return element, f" for {target} in {iterable}{test}{inner}"
