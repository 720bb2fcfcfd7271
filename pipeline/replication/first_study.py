"""What a run found, as findings to be tested again. Every finding has a direction."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from pipeline.results.formats.tables import StoredTest
from pipeline.results.record import RunRecord
from sdr.core.arrays import Array
from sdr.differences.pairs.scores import bounded_z, class_scores, correlations
from sdr.discoveries.gene_test import Way
from sdr.replication.claims import class_weights
from sdr.replication.power import precision


class Question(NamedTuple):
    """What some findings have in common: a way of differing, in one comparison.

    That is a contrast of the run, or a class against another or all others. With neither, it is the
    response's own direction, such as a number's top against its bottom.
    """

    way: Way
    of: str | None = None
    against: str | None = None
    contrast: str | None = None


class Finding(NamedTuple):
    question: Question
    probes: tuple[str, str]  # a pair, or one probe twice
    effect: float  # as the run tested it
    z: float  # the size of its statistic, as a standard normal one
    follows_level: bool = False


@dataclass(frozen=True)
class FirstStudy:
    run: RunRecord
    summary: dict[str, Any]  # the run's, as its JSON

    @classmethod
    def at(cls, location: str) -> "FirstStudy":
        run = RunRecord.read(location)
        return cls(run, run.summary.as_json())

    @property
    def classes(self) -> list[str]:
        return list(self.summary["response"]["classes"])

    @property
    def design(self) -> dict[str, Any]:
        """The settings that chose the run's samples, where they were given."""
        return self.summary.get("provenance", {}).get("design", {})

    @cached_property
    def findings(self) -> dict[str, list[Finding]]:
        """By kind, the clearest first. One without a direction is left out."""
        found = {
            "mean": self._of_probes(Way.LEVEL, self._tests[Way.LEVEL].discoveries()),
            "variance": self._of_probes(Way.SPREAD, self._tests[Way.SPREAD].discoveries()),
            "pairs": self._of_pairs(self.run.pairs.probes, self.run.pairs.correlations),
            "signature": [self._way_of_acting(row) for row in self.run.genes],
        }
        return {kind: _clearest_first(findings) for kind, findings in found.items()}

    @cached_property
    def contrast_findings(self) -> dict[str, list[Finding]]:
        """By the contrast's name. There are none if the run's one contrast is its test of level."""
        if self.run.summary.contrasts and self.run.design.is_one_comparison:
            return {}
        found, probes = {}, self.run.probes.tolist()
        for one in self.run.summary.contrasts:
            test = self.run.test(Way.LEVEL, one.name)
            question, z = Question(Way.LEVEL, one.tested, one.against, one.name), _z(test.p_value)
            found[one.name] = _clearest_first(
                Finding(question, (probes[j],) * 2, test.effect[j], z[j])
                for j in test.discoveries().tolist()
            )
        return found

    def statistics(self, question: Question) -> Array:
        """The size of every probe's statistic of level or of spread, as a standard normal one."""
        if question.contrast is None:
            return _z(self._tests[question.way].p_value)
        return _z(self.run.test(question.way, question.contrast).p_value)

    def weights(self, question: Question) -> Array | None:
        """The question in the run's design, as `sdr.replication.claims.Claims` has it."""
        design, classes = self.run.design, self.classes
        if question.contrast is not None:
            return next(one.weights for one in design.contrasts if one.name == question.contrast)
        if question.of is None:
            return None
        against = None if question.against is None else classes.index(question.against)
        return class_weights(design, question.way, classes.index(question.of), against)

    @cached_property
    def _tests(self) -> dict[Way, StoredTest]:
        return {way: self.run.test(way) for way in (Way.LEVEL, Way.SPREAD)}

    def _question(self, way: Way, highest: str, lowest: str) -> Question:
        """Two classes have a direction. Among more, a finding has its highest and its lowest."""
        classes = self.classes
        if len(classes) > 2:
            return Question(way, highest or None, lowest or None)
        return Question(way, classes[1], classes[0]) if len(classes) == 2 else Question(way)

    def _of_probes(self, way: Way, places: Array) -> list[Finding]:
        test, probes = self._tests[way], self.run.probes[places]
        assert test.highest_in is not None and test.lowest_in is not None
        follows = self.run.follows_level & (way is Way.SPREAD)
        return [
            Finding(
                self._question(way, test.highest_in[j], test.lowest_in[j]),
                (probe, probe),
                test.effect[j],
                z,
                bool(follows[j]),
            )
            for j, probe, z in zip(places, probes, _z(test.p_value[places]), strict=True)
        ]

    def _of_pairs(
        self, pairs: list[tuple[str, str]], r: Array, names: list[str] | None = None
    ) -> list[Finding]:
        """From (n_pairs, n_slices) correlations in the slices ``names``, or in the tested ones."""
        if not pairs:
            return []
        rows, names = np.arange(len(r)), names or self.run.pairs.slices
        highest, lowest = np.full(len(r), -1), np.full(len(r), 0)
        questions = [self._question(Way.PAIR, "", "")] * len(r)
        if len(self.classes) > 2:
            highest, lowest = r.argmax(axis=1), r.argmin(axis=1)
            ends = zip(highest, lowest, strict=True)
            questions = [Question(Way.PAIR, names[high], names[low]) for high, low in ends]
        first, second = r[rows, highest], r[rows, lowest]
        information = {
            one: precision(self.run.design, Way.PAIR, self.weights(one)).information
            for one in set(questions)
        }
        scales = np.sqrt([information[one] for one in questions])
        z = np.abs(bounded_z(first) - bounded_z(second)) * scales
        return list(map(Finding, questions, pairs, first - second, z))

    def _way_of_acting(self, gene: dict[str, str]) -> Finding:
        """The first way in which a gene of the signature acts; its level if it has none alone."""
        way = gene["acts_through"].split(";")[0]
        if way == Way.PAIR and (found := self._pair(gene["probe"], gene["partner_probe"])):
            return found[0]
        place = np.array([self.run.probes.get_loc(gene["probe"])])
        return self._of_probes(Way.SPREAD if way == Way.SPREAD else Way.LEVEL, place)[0]

    def _pair(self, probe: str, partner: str) -> list[Finding]:
        """The pair's finding, if the run lists it or keeps its values.

        Releases 0.1.0 and 0.2.0 tagged pairs of the signature without writing their correlations.
        """
        listed, values, design = self.run.pairs, self.run.kept_values, self.run.design
        for ends in ((probe, partner), (partner, probe)):
            if ends in listed.probes:
                r = listed.correlations[[listed.probes.index(ends)]]
                return self._of_pairs([(probe, partner)], r)
        if partner not in values:
            return []
        scores = class_scores(np.column_stack([values[probe], values[partner]]), design)
        r = correlations(scores, design.units.sample_slices, np.array([[0, 1]]))
        return self._of_pairs([(probe, partner)], r, self.classes)


def _clearest_first(findings: Iterable[Finding]) -> list[Finding]:
    return sorted((one for one in findings if abs(one.effect) > 0), key=lambda one: -one.z)


def _z(p_values: Array) -> Array:
    return -special.ndtri(np.maximum(p_values, 1e-300) / 2)
