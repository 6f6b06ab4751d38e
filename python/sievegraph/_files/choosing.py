"""Chooses the key columns: names and custom make a guess, and the values confirm it, correct it or cast doubt."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

from .._errors import FormatError, warn
from . import findings, key_columns
from .evidence import Witness
from .key_columns import Heading, Key

MOST_CANDIDATES = 40
"""Values are compared only in this many of the first columns."""
FAIR_SHARE, MANY = 0.2, 16
"""Columns that have such a share of their values in common overlap; and with this many it is no accident."""
_NOUNS = {"fraction": "fractions", "time": "times", "flag": "true and false", "empty": "nothing"}
Pair = Sequence[int]


class Choice(NamedTuple):
    columns: Pair
    reason: str
    is_sure: bool = True


class _Ends:
    def __init__(self, heading: Heading, witness: Witness, given: Sequence[int | None], path: str) -> None:
        self.heading, self.names, self.given, self.path = heading, heading.names, given, path
        self.look, self.overlap, self.witness = witness.look, witness.overlap, witness

    def shown(self, pair: Pair) -> str:
        if self.heading.is_named or self.names[pair[0]] != f"column{pair[0] + 1}":
            return " and ".join(repr(self.names[at]) for at in pair)
        return f"the columns at positions {pair[0]} and {pair[1]}"

    def _sharing(self, pair: Pair) -> str:
        return f"{self.overlap(pair).share:.0%} of their values in common"

    def _are_alike(self, pair: Pair) -> bool:
        first, second = (self.look(at) for at in pair)
        return first.may_be_ids and first.kind == second.kind

    def _are_clocks(self, pair: Pair) -> bool:
        return all(
            self.look(at).is_like_a_clock
            or (self.look(at).kind != "text" and key_columns.is_about_time(self.names[at]))
            for at in pair
        )

    def _unfit(self, pair: Pair) -> str | None:
        """Why these can hardly be ends."""
        at = next((at for at in pair if not self.look(at).may_be_ids), None)
        return None if at is None else f"{self.names[at]!r} holds {_NOUNS.get(self.look(at).kind, 'no ids')}"

    def _candidates(self) -> list[Pair]:
        columns = [
            at for at in range(min(len(self.names), MOST_CANDIDATES)) if not self.heading.is_unnamed(at)
        ]
        pairs: list[Pair] = list(combinations(columns, 2))
        if self.given[0] is not None:
            pairs = [(self.given[0], at) for at in columns if at != self.given[0]]
        elif self.given[1] is not None:
            pairs = [(at, self.given[1]) for at in columns if at != self.given[1]]
        return [pair for pair in pairs if self._are_alike(pair)]

    def _ranked(self) -> list[Pair]:
        """The pairs that overlap, the best first. Those that may be times come last."""
        pairs = [pair for pair in self._candidates() if self.overlap(pair).share >= FAIR_SHARE]
        return sorted(pairs, key=lambda pair: (self._are_clocks(pair), -self.overlap(pair).score))

    def _by_overlap(self, pair: Pair, preface: str = "") -> Choice:
        return Choice(pair, f"{preface}they have {self._sharing(pair)}", is_sure=False)

    def _despite(self, pair: Pair, reason: str, rival: Pair) -> Choice:
        return Choice(
            pair, f"{reason}, though {self.shown(rival)} have {self._sharing(rival)}", is_sure=False
        )

    def choose(self) -> Choice:
        named = list(key_columns.by_name(self.names, self.given))
        # This is what `save` writes, and leaves no room for doubt.
        if named and (len(self.names) == 2 or [self.names[at] for at in named[0]] == ["source", "target"]):
            return Choice(named[0], "their names say so")
        if len(self.names) == 2:
            return self._only_two()
        if len(self.names) == 3 and self.heading.is_unnamed(0) and self.given == [None, None]:
            return Choice(named[0] if named else (1, 2), "the only other column numbers the rows")
        if self.given == [None, None] and re.match(r"(?i)head rel\w* tail\b", " ".join(self.names)):
            return Choice(
                (0, 2), "triples go from head to tail, though arcs go from tail to head", is_sure=False
            )
        if fit := next((pair for pair in named if not self._unfit(pair)), None):
            return self._checked_names(fit)
        if named:
            others = self._ranked()
            preface = f"{self._unfit(named[0])}, and "
            return self._by_overlap(others[0], preface) if others else Choice(named[0], "their names say so")
        if self.heading.is_edge_list and self.given == [None, None]:
            return self._checked_custom()
        return self._from_values()

    def _only_two(self) -> Choice:
        pair = (1, 0) if self.given[0] == 1 or self.given[1] == 0 else (0, 1)
        kinds = {self.look(at).kind for at in pair}
        if len(kinds) > 1 and kinds & {"fraction", "time", "flag"}:
            return Choice(pair, f"there are no others, though {self._unfit(pair)}", is_sure=False)
        return Choice(pair, "there are no other columns")

    def _checked_names(self, pair: Pair) -> Choice:
        """Names such as from and to, or from_city and to_city, may be about something else."""
        first, reason = (0, 1), "their names say so"
        is_like_time = all(self.look(at).is_like_a_clock or self.look(at).is_like_years for at in pair)
        plain = key_columns.plain(self.names[pair[0]])
        is_compound = len(plain) > 6 and not plain.endswith("id")
        if set(pair) & set(first) or not (is_like_time or is_compound) or first not in self._ranked():
            return Choice(pair, reason)
        if is_like_time and not self._are_clocks(first):
            return self._by_overlap(first, f"{self.shown(pair)} look like times, and ")
        if self.overlap(first).common > self.overlap(pair).common and not self._are_clocks(first):
            return self._despite(pair, reason, first)
        return Choice(pair, reason)

    def _checked_custom(self) -> Choice:
        """An edge list has its ends first, unless its values say otherwise."""
        first, reason = (0, 1), "they come first"
        candidates = self._candidates()
        if candidates == [first]:
            return Choice(first, "they come first, and no other two columns could be ids of one kind")
        leader = self.look(0)
        own = self.overlap(first)
        if own.share > 2 / 3 and own.common > MANY and not (leader.rises or self._are_clocks(first)):
            # No other pair could outdo this, so the other columns need not be read.
            return Choice(first, f"{reason}, and have {self._sharing(first)}")
        ranked = self._ranked()
        starts_with_time = leader.kind == "time" or (leader.is_like_a_clock and not self._are_clocks(first))
        if starts_with_time and not own.common and (1, 2) in candidates:
            pair = next((pair for pair in ranked if 0 not in pair), (1, 2))
            is_sure = pair == (1, 2) and pair in ranked and (leader.kind == "time" or leader.rises)
            return Choice(
                pair, f"the first column looks like times, and they have {self._sharing(pair)}", is_sure
            )
        if unfit := self._unfit(first):
            if others := ranked or candidates:
                return self._by_overlap(others[0], f"{unfit}, and ")
            return Choice(first, f"{reason}, though {unfit}", is_sure=False)
        rival = next((pair for pair in ranked if pair != first and self._casts_doubt(pair, first)), None)
        if rival is None:
            return Choice(first, f"{reason}, and have {self._sharing(first)}")
        if self._is_time_or_label(first, rival):
            return self._by_overlap(rival, f"the first two have {self._sharing(first)}, and ")
        return self._despite(first, reason, rival)

    def _casts_doubt(self, rival: Pair, pair: Pair) -> bool:
        own, other = self.overlap(pair), self.overlap(rival)
        if self._are_clocks(rival):
            return False
        if not own.common and self.look(rival[0]).kind == "text" and set(rival) & set(pair):
            return True
        may_number_rows = rival == (1, 2) and self.look(0).rises
        if may_number_rows and other.share >= max(0.7, 0.8 * own.share) and other.common > MANY / 3:
            return True
        if other.common < MANY:
            # Small numbers meet by accident, so there must be another sign.
            return not own.common and rival == (1, 2) and (self.look(0).rises or not self._are_alike(pair))
        distinct = (self.witness.sketch(pair[0]) + self.witness.sketch(pair[1])).distinct
        are_labels = distinct <= MANY and other.common >= 4 * distinct
        # Whole weights share many values with ids by accident.
        least = 0.7 if len(self.names) == 3 and self.look(0).high <= 10 * self.look(1).high else 0.5
        outdoes = other.share > max(1.5 * own.share, least if own.share > 0.02 or not may_number_rows else 0)
        return outdoes or are_labels or self._are_clocks(pair)

    def _is_time_or_label(self, pair: Pair, rival: Pair) -> bool:
        """Whether the one column of `pair` that the rival lacks is plainly no id."""
        left, other = set(pair) - set(rival), self.overlap(rival)
        if len(left) != 1:
            return False
        at, ends = left.pop(), [self.look(at) for at in rival]
        if self.look(at).kind == "text":
            is_narrow = self.witness.sketch(at).distinct < other.common / other.share
            return is_narrow and not self.overlap(pair).common and (at == 1 or other.common >= MANY)
        outruns = self.look(at).high > max(end.high for end in ends)
        stands_out = other.common >= MANY and other.share >= max(0.5, 5 * self.overlap(pair).share)
        return at == 0 and self.look(at).rises and outruns and stands_out

    def _is_no_accident(self, pair: Pair) -> bool:
        """A few small numbers are in many columns."""
        return self.look(pair[0]).kind == "text" or self.overlap(pair).common >= MANY

    def _leads(self, pair: Pair) -> bool:
        """Whether no two columns before these could be the ends."""
        return not any(max(other) < min(pair) for other in self._candidates() if not self._are_clocks(other))

    def _from_values(self) -> Choice:
        ranked = [pair for pair in self._ranked() if not self._are_clocks(pair) or not self.heading.is_named]
        if self.given == [None, None] and self.heading.is_named:
            for pair in key_columns.twins(self.names[:MOST_CANDIDATES]):
                overlaps = tuple(sorted(pair)) in ranked
                are_ids = key_columns.plain(self.names[pair[0]]).endswith("id") and self._are_alike(pair)
                if overlaps or (self._are_alike(pair) and (not ranked or self.look(pair[0]).kind == "text")):
                    is_best = bool(ranked) and set(pair) == set(ranked[0])
                    is_telling = (
                        0 in pair or self.look(pair[0]).kind == "text" or self.overlap(pair).common >= MANY
                    )
                    reason = f"their names match, and they have {self._sharing(pair)}"
                    return Choice(pair, reason, are_ids or (is_best and is_telling and self._leads(pair)))
        close = [pair for pair in ranked if 2 * self.overlap(pair).score > self.overlap(ranked[0]).score]
        close = [pair for pair in close if self._are_clocks(pair) == self._are_clocks(ranked[0])]
        if not close and not self.heading.is_named and (0, 1) in self._candidates():
            return Choice((0, 1), "they come first, though they have few values in common", is_sure=False)
        if close == [(0, 1)] and not self.heading.is_named:
            return Choice((0, 1), f"they come first, and have {self._sharing((0, 1))}")
        if (0, 1) in close or (len(close) == 1 and self._is_no_accident(close[0])):
            return self._by_overlap(close[0] if len(close) == 1 else (0, 1))
        rivals = f" They may be {', or '.join(map(self.shown, close[:3]))}." * bool(close)
        raise FormatError(
            f"there is no telling which columns are the ends of an edge. Pass source= and target=.{rivals} "
            f"The columns are: {', '.join(self.names)}",
            self.path,
        )


def ends(heading: Heading, keys: Sequence[Key], witness: Witness, path: str) -> list[int]:
    given = key_columns.given(heading.names, keys, path)
    if len(heading.names) < 2 and None in given:
        raise FormatError(
            "an edge needs two columns, and there is one. If the delimiter was missed, pass delimiter=", path
        )
    search, known = _Ends(heading, witness, given, path), [at for at in given if at is not None]
    pair, reason, is_sure = Choice(known, "they were given") if len(known) == 2 else search.choose()
    if is_sure:
        findings.note(path, "ends", search.shown(pair), reason)
    else:
        findings.assume(path, "ends", search.shown(pair), reason, "Pass source= and target= to settle it")
    kinds = key_columns.kinds_of_vertex([heading.names[at] for at in pair])
    if len(set(kinds)) == 2 and witness.overlap(pair).common:
        warn(
            f"{path}: the ends are of two kinds, {' and '.join(kinds)}, and where their ids are equal they become "
            "one vertex. To keep them apart, give the ids a prefix and use fromTable"
        )
    return list(pair)


def vertex_id(heading: Heading, key: Key, witness: Witness, wanted: Sequence[str], path: str) -> int:
    """The column that holds each of the `wanted` ids, which are a sample of the ends, once."""
    names, (given,) = heading.names, key_columns.given(heading.names, [key], path)
    if given is not None:
        findings.note(path, "id", repr(names[given]), "it was given")
        return given
    named = [columns[0] for columns in key_columns.by_name(names, [None])]
    guess, wanted = next(iter(named), 0), sorted(set(wanted))

    def coverage(at: int) -> float:
        counts = witness.occurrences(at, wanted) if at == guess or witness.look(at).may_be_ids else {}
        return 0 if max(counts.values(), default=0) > 1 and at != guess else len(counts) / max(len(wanted), 1)

    shares = {guess: coverage(guess) if len(names) > 1 and witness.look(guess).may_be_ids else 0}
    is_row_number = heading.is_unnamed(guess) and witness.look(guess).rises
    if len(names) > 1 and (shares[guess] < 1 or is_row_number):
        shares |= {at: coverage(at) for at in range(min(len(names), MOST_CANDIDATES)) if at != guess}

    def is_like_an_id(at: int) -> bool:
        return key_columns.plain(names[at]).endswith(("id", "code", "key", "node", "vertex"))

    def merit(at: int) -> tuple[float, bool, bool, int]:
        return shares[at], is_like_an_id(at), at == guess, -at

    best = max(shares, key=merit)
    reason = f"it holds {shares[best]:.0%} of a sample of the ends"
    if len(names) == 1 or not wanted or witness.look(guess).kind == "empty":
        best, reason = guess, "it is the usual one"
    elif not shares[best]:
        reason = "it is the usual one, though no column holds the ends of the edges"
        findings.assume(path, "id", repr(names[guess]), reason, "Pass id= to settle it")
        return guess
    elif best != guess and shares[guess] and not is_row_number:
        # Small numbers cover some ends by accident, so only a full cover outweighs the guess.
        is_named_better = is_like_an_id(guess) and not is_like_an_id(best) and shares[guess] >= 0.5
        is_clear = shares[best] == 1 > shares[guess] and not is_named_better
        best, other = (best, guess) if is_clear else (guess, best)
        reason = (
            f"it holds {shares[best]:.0%} of a sample of the ends, and {names[other]!r} {shares[other]:.0%}"
        )
        if is_clear or shares[other] > 2 * shares[best]:
            findings.assume(path, "id", repr(names[best]), reason, "Pass id= to settle it")
            return best
    elif (
        best != guess
        and not is_like_an_id(best)
        and witness.look(best).low == 0
        and not witness.look(best).rises
    ):
        findings.assume(
            path,
            "id",
            repr(names[best]),
            f"{reason}, though they may count its rows",
            "Pass id= to settle it",
        )
        return best
    findings.note(path, "id", repr(names[best]), reason)
    return best
