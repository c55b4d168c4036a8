"""The map within a saved scan: key frames, links, the last frame and those that are lost."""

from functools import partial
from typing import Any

import numpy as np

from ...geometry.cameras.tilt import similarity_at
from ...geometry.meshes.mesh import Mesh
from ...imaging.matching.patches import Matches
from ...model.atlas import MOST_LOST_FRAMES, Atlas, Estimate, KeyFrame, Keys, Link, PlacedFrame, Vignetting
from ...model.frames import LostFrame
from ...model.lookups import SUBMAP_SPACING, links_of, mosaic_resolution, similarity_prior
from ...model.state import ScanState
from ...results import Status
from .scan_archive import ArchiveReader, ArchiveWriter, bounded, raw, require
from .scan_frames import read_image, read_template, write_image, write_template
from .scan_surfaces import read_surfaces, write_surfaces
from .scan_tables import read_meshes, read_placements


def write_atlas(archive: ArchiveWriter, atlas: Atlas) -> dict[str, Any]:
    """All but its tables."""
    assert atlas.last is not None
    links = links_of(atlas.keys.values())
    for link in links:
        archive.put_derived(f"links/{link.first}-{link.second}", link.matches, partial(_encode_matches, link.matches))
    entry = {
        "keys": [_write_key(archive, key) for key in atlas.keys.values()],
        "links": [(link.first, link.second, len(link.matches)) for link in links],
        "last": _write_last(archive, atlas.last),
        "unlinked_keys": atlas.unlinked,
        "strained_links": [number for number, link in enumerate(links) if link in atlas.inconsistent],
        "usual_contrast": atlas.usual_contrast,
        "vignetting_sums": (atlas.vignetting.covariance, atlas.vignetting.variance),
    }
    lost = {"frames": [_write_lost(archive, each) for each in atlas.lost], "next_key": atlas.lost_sought_from}
    return {"map": entry, "strays": lost, "surfaces": write_surfaces(atlas.surfaces, archive), "unused": atlas.unused}


def read_atlas(archive: ArchiveReader, document: dict[str, Any], state: ScanState) -> Atlas:
    entry, meshes = document["map"], read_meshes(archive, mosaic_resolution(state).grid)
    for mesh in meshes:
        _check_mesh(mesh, len(entry["keys"]))
    numbers = [each["number"] for each in entry["keys"]]
    require(all(type(n) is int and 0 <= n < 2**31 for n in numbers), "a key frame has no number")
    require(numbers == sorted(set(numbers)), "key frames are out of order")
    own = zip(entry["keys"], entry["key_meshes"], strict=True)
    keys = {each["number"]: _read_key(archive, each, meshes[mesh], state) for each, mesh in own}
    require(all(parent in keys for key in keys.values() for parent in key.parents), "a key frame's parent is missing")
    links = [_read_link(archive, keys[first], keys[second], count) for first, second, count in entry["links"]]
    for link in links:
        keys[link.first].links[link.second] = keys[link.second].links[link.first] = link
    unlinked = list(dict.fromkeys(keys[number].number for number in entry["unlinked_keys"]))
    vignetting = Vignetting(*(float(value) for value in entry["vignetting_sums"]))
    require(vignetting.variance > 0, "the vignetting is impossible")
    return Atlas(
        keys=keys,
        placements=read_placements(archive, keys, meshes, state.frames),
        last=_read_last(archive, entry["last"], keys, state),
        lost=_read_lost(archive, document["strays"]["frames"], state),
        surfaces=read_surfaces(archive, document["surfaces"]),
        unused=tuple(map(str, document["unused"])),
        vignetting=vignetting,
        usual_contrast=float(entry["usual_contrast"]),
        unlinked=(*unlinked[:1], *unlinked[:0:-1]),  # as if each had just been made
        inconsistent=tuple(links[number] for number in entry["strained_links"]),
        has_grown=bool(unlinked),
        flattened_at=(numbers[-1], keys[numbers[-1]].mesh.scale),  # or the drift that was judged would count anew
        lost_sought_from=int(document["strays"]["next_key"]),
    )


def _write_key(archive: ArchiveWriter, key: KeyFrame) -> dict[str, Any]:
    archive.put(f"keys/{key.number}/sigma", key.sigma, "f8")
    if key.eyes is not None:
        archive.put_derived(f"keys/{key.number}/eyes", key.eyes, partial(_encode_matches, key.eyes))
    return write_template(archive, f"keys/{key.number}", key.template) | {
        "number": key.number,
        "frame": key.frame,
        "clear": bool(key.clear),
        "exposure": key.exposure,
        "parents": key.parents,
        "eyes": None if key.eyes is None else len(key.eyes),
        "tilt": (key.tilt.real, key.tilt.imag),
        "bearing": (similarity_prior(key).real, similarity_prior(key).imag),
    }


def _read_key(archive: ArchiveReader, entry: dict[str, Any], mesh: Mesh, state: ScanState) -> KeyFrame:
    name, tilt, prior = f"keys/{entry['number']}", complex(*entry["tilt"]), complex(*entry["bearing"])
    require(abs(tilt) < 2 and 1e-3 < abs(prior) < 1e3, "a key frame's pose is impossible")
    return KeyFrame(
        number=entry["number"],
        frame=int(bounded(entry["frame"], 0, 2**31)),
        mesh=mesh,
        sigma=archive.get(f"{name}/sigma", "f8", *mesh.points.shape),
        template=read_template(archive, name, entry, state),
        clear=bool(entry["clear"]),
        exposure=bounded(entry["exposure"], -10, 10),
        parents=tuple(entry["parents"]),
        tilt=tilt,
        relative_prior=prior / similarity_at(mesh, tilt),
        eyes=None if entry["eyes"] is None else _read_matches(archive, f"{name}/eyes", entry["eyes"]),
    )


def _encode_matches(matches: Matches) -> bytes:
    ends = matches.here.real, matches.here.imag, matches.there.real, matches.there.imag
    return raw(np.column_stack([*ends, matches.information, matches.correlation]), "f4")


def _read_matches(archive: ArchiveReader, name: str, count: int) -> Matches:
    table = archive.get(name, "f4", count, 8, limit=1e5).astype(float)
    here, there = table[:, 0] + 1j * table[:, 1], table[:, 2] + 1j * table[:, 3]
    return Matches(here, there, table[:, 4:7].copy(), table[:, 7].copy())


def _read_link(archive: ArchiveReader, first: KeyFrame, second: KeyFrame, count: int) -> Link:
    require(count >= 3 and first is not second, "a link is impossible")
    return Link(first.number, second.number, _read_matches(archive, f"links/{first.number}-{second.number}", count))


def _write_last(archive: ArchiveWriter, last: PlacedFrame) -> dict[str, Any]:
    archive.put("last/mesh", last.estimate.mesh.points, "c16")
    archive.put("last/sigma", last.estimate.sigma, "f8")
    entry = {"frame": last.frame, "clear": bool(last.clear), "exposure": last.exposure, "is_key": last.is_key}
    return write_template(archive, "last", last.template) | entry | {"references": list(last.estimate.references)}


def _read_last(archive: ArchiveReader, entry: dict[str, Any], keys: Keys, state: ScanState) -> PlacedFrame:
    grid, frame = mosaic_resolution(state).grid, int(bounded(entry["frame"], 0, len(state.frames) - 1))
    _check_mesh(mesh := Mesh(grid, archive.get("last/mesh", "c16", *grid.vertices.shape)), len(keys))
    require(state.frames[frame].placed, "the last frame is misplaced")
    references = dict.fromkeys(keys[number].number for number in entry["references"])
    require(references, "the last frame has no key frame")
    estimate = Estimate(mesh, archive.get("last/sigma", "f8", *grid.vertices.shape), references)
    template, exposure = read_template(archive, "last", entry, state), bounded(entry["exposure"], -10, 10)
    return PlacedFrame(frame, template, estimate, exposure, bool(entry["clear"]), bool(entry["is_key"]))


def _write_lost(archive: ArchiveWriter, lost: LostFrame) -> dict[str, Any]:
    write_image(archive, f"strays/{lost.frame}", lost.image)
    return write_template(archive, f"strays/{lost.frame}", lost.template) | {"frame": lost.frame}


def _read_lost(archive: ArchiveReader, entries: list[dict[str, Any]], state: ScanState) -> tuple[LostFrame, ...]:
    frames = [entry["frame"] for entry in entries]
    require(len(frames) <= MOST_LOST_FRAMES and frames == sorted(set(map(int, frames))), "lost frames are out of order")
    require(
        all(frame >= 0 and state.frames[frame].status is Status.LOST for frame in frames), "a lost frame is not lost"
    )
    return tuple(
        LostFrame(
            frame, read_template(archive, f"strays/{frame}", entry, state), read_image(archive, "strays", frame, state)
        )
        for frame, entry in zip(frames, entries, strict=True)
    )


def _check_mesh(mesh: Mesh, most_submaps: int) -> None:
    is_in_a_submap = abs(mesh.centre) < (most_submaps + 1) * SUBMAP_SPACING
    require(mesh.is_of_possible_size and mesh.scale > 1e-3 and is_in_a_submap, "a mesh is impossible")
