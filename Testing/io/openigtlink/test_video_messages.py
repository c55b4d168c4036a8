"""VIDEO messages, as the OpenIGTLink library lays them out."""

import struct
from contextlib import closing, suppress
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from NonRigidMosaicLib.io.openigtlink.client import ScopeClient
from NonRigidMosaicLib.io.openigtlink.crc import crc64
from NonRigidMosaicLib.io.openigtlink.protocol import HEADER, Parser, ProtocolError, pack
from NonRigidMosaicLib.io.openigtlink.video import CODECS, VideoEncoder
from Testing.support.scans import SWEEP, frames_of
from Testing.support.system import free_port, scope

FRAMES = frames_of(replace(SWEEP, size=(160, 96)))
KEY, KEY_INTERVAL = 1, 30


def body(tag, data, frame_type=KEY, size=(64, 48, 1)):
    """Field by field, after igtl_video.h."""
    head = struct.pack(">HB", 1, 2) + tag + struct.pack(">HB3H", frame_type, 1, *size) + bytes(48 + 6)
    head += struct.pack(">3H", *size)
    assert len(head) == 76
    return head + data


@cache
def bodies(codec):
    encoder = VideoEncoder(codec)
    return tuple(each for frame in FRAMES for each in encoder.encode(frame))


def packed(contents, device="Scope"):
    return [pack(b"VIDEO", content, device, index + 1.0) for index, content in enumerate(contents)]


def parse(messages):
    parser = Parser(None, (warnings := []).append)
    return list(parser.feed(b"".join(messages))), warnings


def assert_are(images, indices):
    assert [image.seconds - 1 for image in images] == list(indices)
    assert max(np.abs(image.pixels.astype(int) - FRAMES[int(image.seconds) - 1]).mean() for image in images) < 4


@pytest.mark.parametrize("codec", CODECS)
def test_each_codec_gives_every_frame_at_once_with_its_time(codec):
    images, warnings = parse(packed(bodies(codec)))
    assert_are(images, range(40))
    assert not warnings
    assert bodies(codec)[0][:16] == body(CODECS[codec], b"", size=(160, 96, 1))[:16]


def test_raw_video_is_read_as_the_library_writes_it():
    red = bytes([81] * 3072 + [90] * 768 + [240] * 768)  # BT.601
    grey, rgb = np.arange(3072).astype(np.uint8), bytes([200, 90, 30] * 3072)
    contents = body(b"I420", red), body(b"I420", grey.tobytes() + bytes(1536), KEY << 8), body(b"RV24", rgb + b"spare")
    (first, second, third), _ = parse(packed(contents))
    np.testing.assert_allclose(first.pixels[20, 20], (255, 0, 0), atol=3)
    np.testing.assert_array_equal(second.pixels, grey.reshape(48, 64, 1))
    assert third.pixels.tobytes() == rgb


def test_header_version_2_is_read():
    content = struct.pack(">HHII", 12, 2, 0, 7) + bodies("vp9")[0] + bytes(2)
    assert_are(parse([HEADER.pack(2, b"VIDEO", b"Scope", 2**32, len(content), crc64(content)) + content])[0], [0])


@pytest.mark.parametrize("codec", ["vp9", "h264"])
def test_joining_in_mid_stream_waits_for_a_key_frame(codec):
    images, warnings = parse(packed(bodies(codec))[7:])
    assert_are(images, range(KEY_INTERVAL, 40))
    assert not warnings


@pytest.mark.parametrize("codec", ["vp9", "h264"])
def test_after_a_damaged_message_no_smeared_frame_is_given(codec):
    messages = packed(bodies(codec))
    messages[5] = messages[5][:-1] + bytes([messages[5][-1] ^ 1])
    images, warnings = parse(messages)
    assert_are(images, [*range(5), *range(KEY_INTERVAL, 40)])
    assert warnings == ["skipped a VIDEO message: its CRC is wrong"]


def test_two_devices_do_not_share_a_decoder():
    mixed = zip(packed(bodies("vp9"))[25:], packed(bodies("h264"), "Other")[20:], strict=False)
    assert_are(parse([message for pair in mixed for message in pair])[0], range(KEY_INTERVAL, 40))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"short", "too short"),
        (body(b"AV10", b"data"), "codec, 'AV10'"),
        (body(b"RV24", bytes(99)), "does not fit"),
        (body(b"VP90", b"data", size=(60_000, 60_000, 1)), "8192"),
        (body(b"RV24", b"data", size=(64, 48, 9)), "3D volume"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_impossible_message_is_skipped_with_its_cause(content, cause):
    images, warnings = parse(packed([content, bodies("i420")[1]]))
    assert_are(images, [1])
    assert cause in warnings[0]


def test_the_size_limits_hold_for_what_is_decoded_whatever_the_header_says():
    (wide,) = VideoEncoder("vp9").encode(np.zeros((64, 8400, 3), np.uint8))
    images, warnings = parse(packed([body(b"VP90", wide[76:])]))
    assert not images
    assert "8192" in warnings[0]
    with pytest.raises(ProtocolError, match="exceeds the limit"):
        parse([HEADER.pack(1, b"VIDEO", b"Scope", 0, 2**40, 0)])


@given(
    st.sampled_from(list(CODECS)),
    st.lists(st.tuples(st.integers(0, 2), st.integers(0, 130) | st.integers(0, 900), st.integers(0, 255)), max_size=6),
    st.integers(0, 3000),
)
@example("h264", [(0, 99, 145)], 77)  # a header that asks the decoder to hold frames back
def test_fuzzed_video_gives_pictures_or_warnings_and_then_recovers(codec, edits, length):
    contents = [bytearray(each) for each in bodies(codec)[:3]]
    for which, position, value in edits:
        contents[which][position % len(contents[which])] = value
    contents[2] = contents[2][:length]
    with suppress(ProtocolError):
        images, _ = parse(packed(map(bytes, contents)) + packed(bodies(codec))[KEY_INTERVAL:][:2])
        assert all(image.pixels.dtype == np.uint8 and min(image.pixels.shape[:2]) >= 48 for image in images)
        assert_are(images[-1:], [KEY_INTERVAL + 1])


def test_the_client_follows_video_across_a_reconnection_and_a_change_of_codec():
    with closing(ScopeClient("127.0.0.1", port := free_port())) as client:
        for codec, frame in (("vp9", FRAMES[0]), ("h264", FRAMES[39]), ("vp9", FRAMES[20][:95, :159])):
            with scope([frame], port=port, codec=codec):
                pixels = client.queue.take(30)[0]
            assert np.abs(pixels.astype(int) - frame[: len(pixels), : pixels.shape[1]]).mean() < 4
    assert pixels.shape == (94, 158, 3)


def test_the_uncompressed_video_of_plus_is_read_though_it_is_tagged_as_vp9():
    rgb, grey = FRAMES[0][:48, :64], FRAMES[0][:48, :64, 1:2]
    images, warnings = parse(packed([body(b"VP90", rgb.tobytes()), body(b"VP90", grey.tobytes(), KEY << 8)]))
    assert ([image.pixels.tolist() for image in images], warnings) == ([rgb.tolist(), grey.tolist()], [])


def test_a_key_frame_that_cannot_be_decoded_is_not_passed_over_in_silence():
    assert parse(packed([body(b"VP90", bytes(500))])) == ([], ["skipped a VIDEO message: its video is damaged"])
