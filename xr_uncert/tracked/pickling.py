"""The content of a tracked array as plain lists, numbers and NumPy arrays: see docs/format.md.

A pickle then names no class of ours but `EstimateArray`, so the others are free to change.
"""

from __future__ import annotations

import json
from dataclasses import replace
from typing import Any

from .. import json_format
from ..arrays.bases.basis import Basis
from ..arrays.bases.composite import Aliases, Joined, Sums
from ..arrays.bases.renewed import Renewal, Renewed
from ..arrays.bases.sample import Sample, Titles
from ..arrays.bases.stated import Named, PerLabel
from ..arrays.bases.stretches import Profile, Stretches
from ..arrays.bases.timed import OwnErrors
from ..arrays.core import UncertainArray
from ..arrays.estimates import Cell
from ..arrays.ranges import Ranges
from ..arrays.terms import Kind, Term
from ..gum.sources import Source
from ..gum.storage import decode_source, encode_source
from ..readings.companions import Companions
from ..readings.declared import Declared
from ..units import Units
from .content import Content

VERSION = 3
_TIMED = (
    "channels", "rows", "starts", "stops", "is_type_a", "origins", "inverse_dof", "r_next",
    "rows_are_channels", "uid",
)  # fmt: skip
_OWN = (*_TIMED, "role", "is_opaque", "entangled", "windows", "of_process")
_STRETCHES = (*_TIMED, "procedure", "step", "readings", "overlapping", "fills_gaps", "among_rows")
_SAMPLE = ("axis", "positions", "values", "declarations", "batch", "graph", "uid")


def plain(content: Content) -> dict[str, Any]:
    writer = _Writer()
    terms = list(map(writer.term, content.array.terms))
    return {
        "version": VERSION,
        "values": content.values,
        "units": content.units.text,
        "terms": terms,
        "bases": writer.bases,
        "declared": content.declared and _as_in_json(content.declared.encode()),
        "beside": content.beside.present(),
    }


def restored(state: dict[str, Any]) -> Content:
    json_format.check_version(state["version"])
    bases: list[Basis] = []
    for item in state["bases"]:
        bases.append(_basis(item, bases))
    terms = tuple(_term(item, bases) for item in state["terms"])
    declared = None if state["declared"] is None else Declared.decode(state["declared"])
    array = UncertainArray(state["values"], Units.read(state["units"]), terms)
    return Content(array, declared, Companions(**state["beside"]))


class _Writer:
    """It lists each basis once, after those that it rests on."""

    def __init__(self) -> None:
        self.bases: list[dict[str, Any]] = []
        self._places: dict[int, int] = {}

    def term(self, term: Term) -> dict[str, Any]:
        arrays = {
            "size": term.size,
            "nodes": term.nodes,
            "gain": term.gain,
            "inverse_dof": term.inverse_dof,
        }
        about = {"basis": self.place(term.basis), "kind": term.kind.value}
        return arrays | about | _fields(term, ("is_baseline", "is_rounding", "is_linearised"))

    def place(self, basis: Basis) -> int:
        if id(basis) not in self._places:
            self.bases.append(self._basis(basis))
            self._places[id(basis)] = len(self.bases) - 1
        return self._places[id(basis)]

    def _basis(self, basis: Basis) -> dict[str, Any]:
        match basis:
            case Named():
                return {
                    "is": "named",
                    "sources": list(map(_plain_source, basis.sources)),
                    "pairs": dict(basis.pairs),
                }
            case Renewed():
                stated = {"source": _plain_source(basis.source), "renewal": basis.renewal._asdict()}
                return {"is": "renewed"} | stated | _fields(basis, ("dims", "labels"))
            case PerLabel():
                return {"is": "per label", "source": _plain_source(basis.source)} | _fields(
                    basis, ("dims", "labels", "shapes", "offsets")
                )
            case Aliases():
                cells = [list(map(self.term, cell)) for cell in basis.cells]
                return {
                    "is": "aliases",
                    "sources": list(map(_plain_source, basis.sources)),
                    "cells": cells,
                }
            case Joined():
                return {
                    "is": "joined",
                    "bases": list(map(self.place, basis.bases)),
                    "independent": basis.independent,
                }
            case Sums():
                ranges = (basis.ranges.starts, basis.ranges.stops, basis.ranges.length)
                own = _fields(basis, ("channels", "u", "inverse_dof", "uid", "overlapping"))
                return {"is": "sums", "term": self.term(basis.term), "ranges": ranges} | own
            case OwnErrors():
                return {"is": "own", "sample": _plain_sample(basis.sample)} | _fields(basis, _OWN)
        assert isinstance(basis, Stretches)
        about = {
            "is": "stretches",
            "sample": _plain_sample(basis.sample),
            "profile": basis.profile.value,
        }
        return about | _fields(basis, _STRETCHES)


def _as_in_json(encoded: dict[str, Any]) -> dict[str, Any]:
    """Turn our named tuples into lists, as a file has them."""
    return json.loads(json_format.canonical(encoded))


def _fields(thing: object, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: getattr(thing, name) for name in names}


def _plain_source(source: Source) -> tuple[str, dict[str, Any]]:
    return source.key, _as_in_json(encode_source(source))


def _plain_sample(sample: Sample) -> dict[str, Any]:
    labels = [[None if x is None else str(x) for x in own] for own in sample.titles.labels]
    return _fields(sample, _SAMPLE) | {
        "units": sample.units.text,
        "titles": (sample.titles.common, labels),
    }


def _term(item: dict[str, Any], bases: list[Basis]) -> Term:
    decoded: dict[str, Any] = {"basis": bases[item["basis"]], "kind": Kind(item["kind"])}
    return Term(**item | decoded)


def _basis(item: dict[str, Any], bases: list[Basis]) -> Basis:
    own = {name: x for name, x in item.items() if name != "is"}
    sources = [decode_source(*source) for source in own.get("sources", ())]
    if sample := own.get("sample"):
        decoded = {"units": Units.read(sample["units"]), "titles": Titles(*sample["titles"])}
        own["sample"] = Sample(**sample | decoded)
    match item["is"]:
        case "named":
            return Named(sources, own["pairs"])
        case "renewed":
            source = decode_source(*own["source"])
            return Renewed(source, own["dims"], own["labels"], Renewal(**own["renewal"]))
        case "per label":
            return PerLabel(decode_source(*own.pop("source")), **own)
        case "aliases":
            cells = [tuple(_term(term, bases) for term in cell) for cell in own["cells"]]
            return Aliases(
                [replace(s, row=Cell(cell)) for s, cell in zip(sources, cells, strict=True)], cells
            )
        case "joined":
            return Joined([bases[i] for i in own["bases"]], own["independent"])
        case "sums":
            overlapping = own.pop("overlapping")
            term, ranges = _term(own.pop("term"), bases), Ranges(*own.pop("ranges"))
            sums = Sums(term, ranges=ranges, **own)
            sums.overlapping = overlapping
            return sums
        case "own":
            return OwnErrors(**own)
    return Stretches(profile=Profile(own.pop("profile")), **own)
