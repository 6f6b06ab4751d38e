"""Rebuilds a function's text from its bytecode, for the REPL, `python -c`, `eval` and edited files.

The bytecode runs on a stack of strings. At a branch both arms run up to where they meet, and whatever
differs there becomes a conditional. Each assignment gets a name of its own, so text can be moved freely.
"""

from __future__ import annotations

import ast
import dis
import inspect
import sys
import warnings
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
_EXITS = {"RETURN_VALUE", "RETURN_CONST", "RAISE_VARARGS", "YIELD_VALUE"}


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


def decompile(code: CodeType) -> str:
    if sys.implementation.name != "cpython" or sys.version_info[:2] not in KNOWN_VERSIONS:
        raise Unsupported("it has no source text, and this Python's bytecode is unknown. Put it in a file")
    if code.co_exceptiontable:
        raise Unsupported(
            "try, with and list comprehensions are not compiled without source text. Put it in a file"
        )
    parameters, names = _parameters(code)
    try:
        end = _Rebuilder(code, list(dis.get_instructions(code))).run_all({name: name for name in names})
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
    def __init__(self, code: CodeType, steps: list[dis.Instruction]) -> None:
        self.code, self.steps = code, steps
        self.phrases = Phrases()
        self.copied: set[str] = set()
        self.generators: dict[str, CodeType] = {}
        self.finished: dict[object, _State] = {}
        self.index_at = {step.offset: index for index, step in enumerate(steps)}
        # Where all paths from a step meet again. Jumps only go forward, so one pass finds it.
        self.meeting = [len(steps)] * len(steps)
        for index in reversed(range(len(steps))):
            ahead = set(self._successors(index))
            while len(ahead) > 1:
                ahead = ahead - {min(ahead)} | {self.meeting[min(ahead)]}
            self.meeting[index] = ahead.pop()

    def _successors(self, index: int) -> list[int]:
        step = self.steps[index]
        if step.opname in _EXITS:
            return [len(self.steps)]
        if step.opcode not in dis.hasjrel:
            return [index + 1]
        if self.index_at.get(step.argval, -1) <= index or step.opname == "FOR_ITER":
            raise Unsupported(
                "loops are not compiled without source text. Put the function in a file or a notebook"
            )
        return [self.index_at[step.argval]] + [index + 1] * ("_IF_" in step.opname)

    def run_all(self, names: dict[str, str]) -> _State:
        return self._run(0, len(self.steps), _State([], names))

    def _run(self, index: int, stop: int, state: _State) -> _State:
        key = index, stop, tuple(state.stack), tuple(state.names.items())
        if key in self.finished:
            return self.finished[key]
        while index < stop:
            if "_IF_" in self.steps[index].opname:
                self._branch(index, state)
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
        yes, no = (
            self._run(target, self.meeting[index], jumped),
            self._run(following, self.meeting[index], fell),
        )
        if "_IF_FALSE" in name or "_IF_NOT_NONE" in name:
            yes, no = no, yes
        condition, choose = f"({tested} is None)" if "NONE" in name else tested, self.phrases.choose
        state.stack = [choose(condition, a, b) for a, b in zip(yes.stack, no.stack, strict=True)]
        state.names = {
            name: choose(condition, yes.names.get(name, _UNBOUND), no.names.get(name, _UNBOUND))
            for name in yes.names | no.names
        }
        if (yes.stack, yes.block) == (no.stack, no.block):
            state.block += f"{condition}\n"  # It decides nothing, but it may raise.
        state.block += choose(condition, yes.block, no.block, blocks=True)

    def _fresh(self, name: str, index: int) -> str:
        name = f"{name}_{index}"
        while name in (
            *self.code.co_varnames,
            *self.code.co_names,
            *self.code.co_freevars,
            *self.code.co_cellvars,
        ):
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
            self._variables(index, state)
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

    def _variables(self, index: int, state: _State) -> None:
        """Python 3.13 fuses two loads or stores into one instruction."""
        step = self.steps[index]
        variables = step.argval if isinstance(step.argval, tuple) else (step.argval,)
        for at, (action, variable) in enumerate(zip(step.opname.split("_")[::2], variables, strict=False)):
            if action == "LOAD":
                is_outer = variable in self.code.co_freevars
                state.stack.append(state.names.get(variable, variable if is_outer else _UNBOUND))
            elif action == "STORE" and variable not in self.code.co_freevars:
                state.names[variable] = self._fresh(variable + "_" * at, index)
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
                self.generators[marker := f"<code {step.offset}>"] = value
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
            case "MAKE_FUNCTION" | "SET_FUNCTION_ATTRIBUTE" if self._is_generator(state.stack[-1]):
                return state.pop(1 + count.bit_count())[-1]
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
        if callee in self.generators:
            return self._generator(self.generators[callee], arguments[0], state)
        named = map("{}={}".format, keywords, arguments[len(arguments) - len(keywords) :])
        return f"{callee}({', '.join([*arguments[: len(arguments) - len(keywords)], *named])})"

    def _is_generator(self, marker: str) -> bool:
        return marker in self.generators and self.generators[marker].co_name == "<genexpr>"

    def _generator(self, code: CodeType, iterable: str, state: _State) -> str:
        """A generator expression with one `for` and no `if`."""
        steps = list(dis.get_instructions(code))
        names = [step.opname for step in steps]
        rebuilder = _Rebuilder(code, steps[names.index("FOR_ITER") + 1 : names.index("YIELD_VALUE") + 1])
        end = rebuilder._run(0, len(rebuilder.steps), _State(["<item>"], state.names.copy()))
        # The block is the loop variable's assignment, or an unpacking and then one for each item.
        first, *renamings = (line.split(" = ") for line in end.block.splitlines())
        target = f"({', '.join(pair[0] for pair in renamings)},)" if renamings else first[0]
        items = [f"[{', '.join(pair[-1] for pair in renamings)}]" if renamings else first[0], "<item>"]
        if first != items or any(pair[0] in "".join(state.names.values()) for pair in (first, *renamings)):
            raise Unsupported(
                "it has no source text, and its generator expression is not simple. Put it in a file"
            )
        return f"({end.stack[0]} for {target} in {iterable})"
