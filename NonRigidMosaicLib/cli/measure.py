"""Lengths and areas from a saved scan."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path

from ..errors import InputError
from ..io.marks.markups_file import SUFFIX, read_markups, write_markups
from ..io.marks.pointing import Marking, Pointing, parse_pointing
from ..io.marks.readings import write_readings
from ..io.marks.resolving import annotations_of, known_of
from ..io.results.results_folder import read_report
from ..io.scan_file import load_scan
from ..timeline.review import Review


def measure_scan(options: Namespace) -> list[str]:
    """Gives a line for each size."""
    for path in options.output:
        if not path.name.lower().endswith((".csv", SUFFIX)):
            raise InputError(f"{path}: -o names a file that ends in .csv or {SUFFIX}")
        if path.exists() and not options.overwrite:
            raise InputError(f"{path} exists; choose another name with -o, or pass --overwrite")
    marking = marking_of(options)
    if all(mark.kind == "points" for mark in marking.marks):
        raise InputError("there is nothing to measure; give --length, --area, or --markups with a line or a curve")
    if not (scan := load_scan(options.scan)).has_map:
        raise InputError(f"{options.scan}: the scan has no placed frame, so there is nothing to measure")
    annotations = annotations_of(review := Review(scan), marking)
    readings = [reading for annotation in annotations for reading in annotation.readings]
    if not any(reading.size for reading in readings):
        raise InputError(f"{readings[0].markup}: {readings[0].trouble}")
    marks = [annotation.mark for annotation in annotations[: len(marking.marks)]]
    for path in options.output:
        if path.suffix.lower() == ".csv":
            write_readings(path, readings)
        else:
            write_markups(path, marks, known_of(review, marking), _spacing(options))
    return [f"{reading.markup}, {reading.quantity}: {reading.sentence}" for reading in readings]


def marking_of(options: Namespace) -> Marking:
    files = [read_markups(path, _spacing(options)) for path in options.markups]
    marking = next((each for each in files if each.known), Marking())
    if options.known:
        line, millimetres = options.known
        marking = Marking((), _known_line(line, options), _millimetres(millimetres))
    marks = (*options.marks, *(mark for each in files for mark in each.marks))
    return replace(marking, marks=marks, on_tissue=marking.on_tissue or options.known_on_tissue)


def _known_line(text: str, options: Namespace) -> Pointing:
    if not text.lower().endswith(".json"):
        return parse_pointing(text, "line")
    found = read_markups(Path(text), _spacing(options))
    if len(lines := [found.known] if found.known else [each for each in found.marks if each.kind == "line"]) != 1:
        raise InputError(f"{text} has {len(lines)} lines, and --known takes a file with one")
    return lines[0]


def _millimetres(text: str) -> float:
    try:
        if 0 < (length := float(text.strip().removesuffix("mm"))) < 1e9:
            return length
    except ValueError:
        pass
    raise InputError(f"--known: {text!r} is not a positive number of millimetres, such as 5 or 2.5")


def _spacing(options: Namespace) -> float:
    """Markups are in the units of the volume that they were drawn on, which the report beside the scan tells."""
    stated = (read_report(options.scan.parent) or {}).get("mm_per_pixel")
    return options.mm_per_pixel or (stated if isinstance(stated, int | float) and stated > 0 else 1.0)
