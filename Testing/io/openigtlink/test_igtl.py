"""OpenIGTLink on loopback: against our own server, pyigtl, and the reference C++ examples."""

import shutil
import socket
import struct
import subprocess
import time
from contextlib import closing, suppress
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyigtl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from NonRigidMosaicLib import InputError
from NonRigidMosaicLib.io.openigtlink import connection as connection_module
from NonRigidMosaicLib.io.openigtlink.client import ScopeClient, parse_address
from NonRigidMosaicLib.io.openigtlink.crc import crc64
from NonRigidMosaicLib.io.openigtlink.protocol import HEADER, Parser, ProtocolError, pack_image
from NonRigidMosaicLib.io.sources.frame_queue import FrameQueue
from Testing.support.system import free_port, need, running, scope, wait_for

RGB = np.random.default_rng(0).integers(0, 256, (48, 64, 3), np.uint8)
MESSAGE = pack_image(RGB, "Scope", 12.5)
EXAMPLES = Path("/usr/share/doc/openigtlink-examples/examples")


def parse(data, device=None):
    parser = Parser(device, (warnings := []).append)
    return list(parser.feed(data)), warnings


def message(body, kind=b"IMAGE", version=1):
    return HEADER.pack(version, kind, b"Scope", 0, len(body), crc64(body)) + body


def image_body(pixels, scalar=3, order=2, whole=None, offset=(0, 0)):
    height, width, channels = pixels.shape
    return (
        struct.pack(
            ">HBBBB3H12f3H3H",
            1,
            channels,
            scalar,
            order,
            1,
            *(whole or (width, height)),
            1,
            *[0] * 12,
            *offset,
            0,
            width,
            height,
            1,
        )
        + pixels.tobytes()
    )


def test_the_crc_has_the_standards_check_value():
    assert crc64(b"123456789") == 0x6C40DF5F0B497347


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(
    "pixels", [RGB, RGB[..., 0], RGB[..., 0].astype(np.uint16) * 16, RGB[..., 0].astype(np.float32)]
)
def test_pyigtls_messages_are_read(version, pixels):
    sent = pyigtl.ImageMessage(pixels[None], timestamp=3.0, device_name="Image_Reference")
    sent.header_version, sent.metadata = version, {"Status": "OK"} if version == 2 else {}
    (image,), warnings = parse(sent.pack())
    np.testing.assert_array_equal(image.pixels, np.atleast_3d(pixels))
    assert (image.device, image.seconds, warnings) == ("Image_Reference", 3.0, [])


@pytest.mark.parametrize(("order", "dtype"), [(1, ">u2"), (2, "<u2")])
def test_both_byte_orders_are_read(order, dtype):
    deep = RGB.astype(np.uint16) * 13
    np.testing.assert_array_equal(parse(message(image_body(deep.astype(dtype), 5, order)))[0][0].pixels, deep)


def test_a_frame_sent_in_strips_is_put_together():
    (image,), _ = parse(
        b"".join(message(image_body(RGB[top : top + 16], whole=(64, 48), offset=(0, top))) for top in (0, 16, 32))
    )
    np.testing.assert_array_equal(image.pixels, RGB)


@given(st.lists(st.integers(0, 3 * len(MESSAGE)), max_size=8))
def test_reads_may_split_anywhere_and_other_messages_are_skipped(cuts):
    others = (
        pyigtl.StringMessage("alive", device_name="Status").pack()
        + message(b"", b"STATUS")
        + pack_image(RGB[::-1], "Other", 0)
    )
    stream, parser = MESSAGE + others + MESSAGE, Parser(None, pytest.fail)
    edges = [0, *sorted(cuts), len(stream)]
    images = [image for start, end in pairwise(edges) for image in parser.feed(stream[start:end])]
    np.testing.assert_array_equal([image.pixels for image in images], [RGB, RGB])


def test_a_device_can_be_chosen():
    (image,), _ = parse(MESSAGE + pack_image(RGB[::-1], "Other", 0), "Other")
    np.testing.assert_array_equal(image.pixels, RGB[::-1])


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (MESSAGE[:-1] + bytes([MESSAGE[-1] ^ 1]), "CRC"),
        (message(b"short"), "too short"),
        (message(image_body(RGB)[:-5]), "does not fit"),
        (message(image_body(RGB, scalar=99)), "pixel type"),
        (message(image_body(RGB, whole=(60_000, 60_000))), "8192"),
        (message(b"\xff" * 200, version=2), "extended header"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_image_is_skipped_and_the_next_is_read(bad, cause):
    images, warnings = parse(bad + MESSAGE)
    assert len(images) == 1
    assert cause in warnings[0]


def test_an_oversized_message_and_another_protocol_are_refused():
    with pytest.raises(ProtocolError, match="exceeds the limit"):
        parse(HEADER.pack(1, b"IMAGE", b"Scope", 0, 2**40, 0))
    with pytest.raises(ProtocolError, match="does not speak OpenIGTLink"):
        parse(b"HTTP/1.1 400 Bad Request\r\n" * 4)


@given(
    st.lists(st.tuples(st.integers(0, 150), st.integers(0, 255)), max_size=5), st.sampled_from([1, 2]), st.booleans()
)
def test_fuzzed_messages_give_images_or_clear_errors(edits, version, honest_crc):
    body = (struct.pack(">HHII", 12, 0, 0, 0) if version == 2 else b"") + image_body(RGB)
    data = bytearray(body if honest_crc else message(body, version=version))
    for position, value in edits:
        data[position] = value
    with suppress(ProtocolError):
        for image in parse(message(bytes(data), version=version) if honest_crc else bytes(data))[0]:
            assert image.pixels.ndim == 3
            assert honest_crc or np.array_equal(image.pixels, RGB)


@pytest.mark.parametrize(
    "address", ["igtl://", "igtl://localhost:port", "igtl://localhost:70000", "igtl://localhost:0"]
)
def test_a_bad_address_is_named(address):
    with pytest.raises(InputError, match="igtl://HOST:PORT"):
        parse_address(address)


def test_a_live_queue_keeps_the_newest_and_counts_the_rest():
    live, recorded = FrameQueue(live=True), FrameQueue(live=False)
    for index in range(5):
        live.put(RGB, index)
        recorded.put(RGB, index)
    assert (live.take(0)[1], live.dropped, live.take(0)) == (4, 4, None)
    assert ([recorded.take(0)[1] for _ in range(5)], recorded.dropped) == ([0, 1, 2, 3, 4], 0)


def test_the_client_waits_for_a_server_and_reconnects_to_the_next():
    with closing(ScopeClient("127.0.0.1", port := free_port())) as client:
        for pixels in (RGB, RGB[::-1]):
            with scope([pixels], port=port):
                np.testing.assert_array_equal(client.queue.take(30)[0], pixels)


def test_a_peer_that_keeps_hanging_up_does_not_make_the_client_spin():
    with socket.create_server(("127.0.0.1", 0)) as listener, closing(ScopeClient(*listener.getsockname())):
        times = []
        for _ in range(3):
            listener.accept()[0].close()
            times.append(time.monotonic())
    assert np.diff(times).min() > connection_module._RETRY / 4


def test_a_silent_wanted_device_is_explained():
    with scope([RGB] * 40) as port, closing(ScopeClient("127.0.0.1", port, device="Missing")) as client:
        assert wait_for(lambda: "Image_Reference" in client.trouble)


def test_our_client_reads_pyigtls_server():
    import signal

    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    server = pyigtl.OpenIGTLinkServer(port=(port := free_port()), local_server=True)
    try:
        with closing(ScopeClient("127.0.0.1", port)) as client:
            wait_for(server.is_connected)
            server.send_message(pyigtl.ImageMessage(RGB[None], device_name="Scope"), wait=True)
            np.testing.assert_array_equal(client.queue.take(30)[0], RGB)
    finally:
        server.stop()
        for number, handler in handlers.items():
            signal.signal(number, handler)


def test_pyigtls_client_reads_our_server():
    with scope([RGB] * 100) as port:
        client = pyigtl.OpenIGTLinkClient("127.0.0.1", port)
        try:
            np.testing.assert_array_equal(client.wait_for_message("Image_Reference", 30).image[0], RGB)
        finally:
            client.stop()


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    def build(source):
        need(
            (EXAMPLES / source).exists() and Path("/usr/include/openigtlink").exists() and shutil.which("c++"),
            "openigtlink-examples with libopenigtlink-dev",
        )
        program = tmp_path_factory.mktemp("igtl") / "example"
        subprocess.run(
            ["c++", "-w", "-I/usr/include/openigtlink", EXAMPLES / source, "-lOpenIGTLink", "-o", program], check=True
        )
        return program

    return build


def test_our_client_reads_the_reference_server(example):
    images = EXAMPLES / "Imager" / "img"
    command = example("Imager/ImagerServer.cxx"), (port := free_port()), 20, images
    with running(*command, stderr=subprocess.DEVNULL), closing(ScopeClient("127.0.0.1", port)) as client:
        pixels = client.queue.take(30).pixels
    assert pixels.shape == (256, 256, 1)
    assert any(path.read_bytes().startswith(pixels.tobytes()) for path in images.iterdir())


def test_the_reference_client_reads_our_server(example):
    program = example("Receiver/ReceiveClient.cxx")
    with scope([RGB] * 3) as port:
        printed = subprocess.run([program, "127.0.0.1", str(port)], capture_output=True, text=True, timeout=60).stderr
    assert printed.count("Dimensions            : (64, 48, 1)") == 3  # printed only when the CRC holds


def with_metadata(metadata):
    sent = pyigtl.ImageMessage(RGB[None], timestamp=3.0, device_name="Image_Reference")
    sent.header_version, sent.metadata = 2, metadata
    return sent.pack()


def test_metadata_is_kept_and_an_image_that_it_calls_invalid_is_skipped():
    fields = {"ImageStatus": "OK", "ScopeToTrackerTransformStatus": "MISSING", "FrameNumber": "7"}
    (image,), warnings = parse(with_metadata(fields) + with_metadata({"ImageStatus": "INVALID"}))
    assert (image.metadata, warnings) == (fields, ["skipped an IMAGE message: its sender marks the image as not valid"])


@given(st.binary(max_size=30), st.binary(max_size=30))
def test_fuzzed_metadata_does_not_cost_the_image(table, texts):
    content = struct.pack(">HHII", 12, len(table), len(texts), 0) + image_body(RGB) + table + texts
    (image,), _ = parse(HEADER.pack(2, b"IMAGE", b"Scope", 0, len(content), crc64(content)) + content)
    np.testing.assert_array_equal(image.pixels, RGB)
