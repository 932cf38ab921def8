import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spamicity.protocol import wire

seeded = settings(derandomize=True, deadline=None, max_examples=200)
json_values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.text(st.characters(exclude_categories=["Cs"])),
    lambda inner: st.lists(inner, max_size=3),
)
frames = st.tuples(st.integers(0, 255), st.dictionaries(st.text(), json_values, max_size=3), st.binary(max_size=300))


def encoded(kind, fields, body):
    return b"".join(wire.encode(kind, fields, [body]))


def decoded(pieces):
    buffer, found = wire.FrameBuffer(), []
    for piece in pieces:
        buffer.add(piece)
        while frame := buffer.take():
            found.append((frame.kind, frame.fields, frame.body))
    return found


@seeded
@given(st.lists(frames, max_size=4), st.integers(1, 50))
def test_frames_survive_being_cut_anywhere(sent, step):
    stream = b"".join(encoded(*frame) for frame in sent)
    assert decoded(stream[start : start + step] for start in range(0, len(stream), step)) == sent


@seeded
@given(frames, st.data())
def test_a_damaged_frame_is_refused_or_still_a_frame(frame, data):
    stream = bytearray(encoded(*frame))
    stream[data.draw(st.integers(0, len(stream) - 1))] = data.draw(st.integers(0, 255))
    try:
        found = decoded([stream])
    except wire.WireError:
        return
    assert all(isinstance(fields, dict) for _, fields, _ in found)


def test_version_1_is_read():
    assert decoded([b'SPMC\x02\x01\x07\0\0\0\x02\0\0\0{"a":1}hi']) == [(wire.SCAN, {"a": 1}, b"hi")]


@pytest.mark.parametrize(
    ("stream", "cause"),
    [
        (b"SPMC\x03\x01" + bytes(8), "protocol 3, not 2"),
        (b"GET / HTTP/1.1\r\n\r\n", "does not speak"),
        (b"SPMC\x02\x01\x02\0\0\0\xff\xff\xff\xff", "size limit"),
        (b"SPMC\x02\x01\x02\0\0\0\0\0\0\0[]", "not a JSON object"),
        (b"SPMC\x02\x01\xa0\x86\x01\0\0\0\0\0" + b"[" * 100_000, "not a JSON object"),
    ],
    ids=["newer", "foreign", "huge", "list", "deep"],
)
def test_refusals_name_the_cause(stream, cause):
    with pytest.raises(wire.WireError, match=cause):
        decoded([stream])
