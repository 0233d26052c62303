import contextlib
import io
import struct
import warnings
import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from saved_as import SAVED_AS, SPLICES

import pursuitlab as pl

FREE = np.array([[1, 1, 0, 1], [1, 0, 0, 1], [1, 1, 1, 1]], bool)
MOVING_AI = "type octile\nheight 3\nwidth 4\nmap\n.G@.\n.TW.\nS...\n"
YAML = "image: m.png\nresolution: 0.5\norigin: [1.0, 2.0, 0.0]\nnegate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n"


def load(folder, name, content, **options):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return pl.load_map(folder / name, **options)


def ros(folder, pixels, text=YAML, **options):
    Image.fromarray(np.asarray(pixels)).save(folder / "m.png")
    return load(folder, "m.yaml", text, **options)


@pytest.mark.parametrize(
    ("name", "width", "height", "free", "unknown"),
    [
        ("movingai/AR0414SR.map", 280, 320, 22841, 0),
        ("movingai/AR0701SR.map", 204, 235, 16142, 0),
        ("movingai/AR0414SR-512.map", 512, 512, 66830, 0),
        ("movingai/Berlin_0_256.map", 256, 256, 48147, 0),
        ("movingai/arena.map", 49, 49, 2054, 0),
        ("movingai/brc000d.map", 257, 261, 28963, 0),
        ("movingai/maze-32-32-2.map", 32, 32, 666, 0),
        ("movingai/level0.map", 11, 11, 3, 0),  # G, s and s; its t is a tree
        ("movingai/adrenaline.map", 64, 64, 1743, 0),
        ("ros/navigation2/depot.yaml", 604, 307, 179481, 0),
        ("ros/navigation2/tb3_sandbox.yaml", 384, 384, 7903, 138683),
        ("ros/navigation2/testmap.yaml", 10, 10, 71, 0),
        ("ros/turtlebot3/map.yaml", 384, 384, 7939, 138722),
        ("ros/aws-small-warehouse/map.yaml", 286, 423, 93698, 23607),
        ("ros/f1tenth_gym/stata_basement.yaml", 1730, 1300, 309721, 0),
    ],
)
def test_public_maps_load_with_their_known_counts_and_play(shared, name, width, height, free, unknown):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        grid = pl.load_map(shared / "maps" / name)
    assert (grid.width, grid.height, grid.free_cells, grid.unknown_cells) == (width, height, free, unknown)
    assert ["8,894 pixels of grey 205" in str(warning.message) for warning in caught] == [True] * ("depot" in name)
    episode = pl.simulate(pl.Scenario(map=grid, max_steps=2), record=False)
    assert episode.steps == 2 or episode.captured == 5


@pytest.mark.parametrize("saved", SAVED_AS)
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("é map.MAP", MOVING_AI),
        ("m.map", MOVING_AI.swapcase()),
        ("m.txt", "..#.\n.##.\n....\n"),
        ("m.txt", "0010\n0110\n0000\n"),
        ("m.csv", "0,0,1,0\n0, 1, 1, 0\n0,0,0,0\n"),
        ("m.csv", "0;0;1;0\n0;1;1;0\n0;0;0;0\n"),
        ("m.csv", "0E+00,0,1E+00,0\n0,1,1,0\n0,0,0,0\n,,,\n,,,\n"),
        ("m.txt", "0.000000000000000000e+00 0.0 1.000000000000000000e+00 0\n0 1 1 0\n0 0 0 0\n"),
        ("M.YML", YAML.replace("m.png", "M.PNG")),
    ],
)
def test_text_reads_the_same_however_it_was_saved(tmp_path, name, text, saved):
    Image.fromarray(FREE).save(tmp_path / "m.png")
    assert np.array_equal(load(tmp_path, name, SAVED_AS[saved](text)).free, FREE)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (MOVING_AI.replace(".TW.", ".TX."), "line 6, column 3: unknown terrain 'X'"),
        (MOVING_AI.replace(".TW.", ".TW"), "line 6: the row has 3 cells"),
        (MOVING_AI + "....\n", "3 rows, but the file has 4"),
        (MOVING_AI.replace("width 4\n", ""), "'width'"),
        (MOVING_AI.replace("octile", "hex"), "unknown map type"),
        (MOVING_AI.replace("height 3", "height 1000000").replace("width 4", "width 1000000"), "limits"),
        ("0,1\n0,2\n", "line 2, column 2"),
        ("0,,1\n0,1\n", "line 1, column 2"),
        ("0,0.5\n", "'0.5' is not a cell"),
        ("0,1e1\n", "'1e1' is not a cell"),
        ("0,1\n0,\n", "line 2: the row has 1 cells"),
        ("..\n\n...\n", "line 3"),
        ("\n", "empty"),
        (b"..\n\xe9.\n", "line 2: this is not UTF-8"),
    ],
)
def test_malformed_text_is_refused_with_its_place(tmp_path, text, cause):
    with pytest.raises(pl.InputError, match=cause):
        load(tmp_path, "m.map", text)


def test_arrays_and_images(tmp_path):
    np.save(tmp_path / "walls.npy", (~FREE).astype(float))
    np.save(tmp_path / "free.npy", np.asfortranarray(FREE))
    Image.fromarray(FREE.astype(np.uint8) * 255).save(tmp_path / "m.pgm")
    for source in (
        FREE,
        (~FREE).astype(int).tolist(),
        tmp_path / "walls.npy",
        tmp_path / "free.npy",
        tmp_path / "m.pgm",
    ):
        assert np.array_equal(pl.load_map(source).free, FREE)
    for bad, cause in ((np.array([[0, 7]]), "column 1 is 7"), (np.zeros(3), "2-D"), ([[0], [0, 1]], "differ")):
        with pytest.raises(pl.InputError, match=cause):
            pl.load_map(bad)


def test_a_pickled_array_is_never_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").mkdir, ()

    np.save(tmp_path / "m.npy", np.array([[Trap()]]))
    with pytest.raises(pl.InputError, match="object"):
        pl.load_map(tmp_path / "m.npy")
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize(
    ("pixels", "change", "free", "unknown"),
    [
        (np.uint8([[254, 206, 205, 90, 89, 0]]), "", [1, 1, 0, 0, 0, 0], 2),
        (np.uint8([[254, 205, 100, 0]]), "mode: Scale\n", [1, 0, 0, 0], 0),
        (np.uint8([[0, 19, 50, 100, 101, 255]]), "mode: RAW\n", [1, 1, 0, 0, 0, 0], 2),
        (np.uint8([[254, 100, 0]]), "negate: true\n", [0, 0, 1], 1),
        (np.uint16([[65535, 52685, 300, 0]]), "", [1, 0, 0, 0], 1),
        (np.uint8([[[255, 255, 120], [0, 255, 0], [255, 255, 0]]]), "", [1, 0, 0], 1),
        (np.uint8([[[255, 255, 255, 255], [255, 255, 255, 254], [0, 0, 0, 0]]]), "", [1, 0, 0], 2),
    ],
)
def test_pixels_are_classified_by_nav2s_rule(tmp_path, pixels, change, free, unknown):
    text = YAML.replace("negate: 0\n", change)
    grid = ros(tmp_path, pixels, text)
    assert (grid.free[0].tolist(), grid.unknown_cells) == (free, unknown)
    assert ros(tmp_path, pixels, text, unknown="free").free_cells == sum(free) + unknown


def test_numbers_that_yaml_would_take_for_text(tmp_path):
    grid = ros(tmp_path, FREE, YAML.replace("0.5", "5e-2").replace("[1.0, 2.0, 0.0]", "[0, 0, -nan]"))
    assert (grid.resolution, grid.origin) == (0.05, (0, 0, 0))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("0.5", "0,5", "decimal point"),
        ("1.0, 2.0, 0.0", "1,0, 2,0, 0,0", "decimal points"),
        ("0.5", "-1", "positive"),
        ("0.5", ".nan", "positive"),
        ("m.png", "gone.png", "gone.png: no such file"),
        ("m.png", '"C:\\maps\\m.png"', "forward slashes"),
        ("m.png", '"maps\\new.png"', "backslash"),
        ("negate: 0", "mode: trinery", "'trinary'"),
        ("negate: 0", "negate: maybe", "negate"),
        ("negate: 0", "resolution: 1", "twice"),
        ("free_thresh: 0.196", "", "'free_thresh' is missing"),
        ("negate: 0", "a: &a [1, 1]\nb: &b [*a, *a]\nc: [*b, *b]", "aliases"),
        ("negate: 0", "a: " + "[" * 9000, "nesting"),
    ],
)
def test_a_bad_ros_description_is_refused(tmp_path, old, new, cause):
    with pytest.raises(pl.InputError, match=cause):
        ros(tmp_path, FREE, YAML.replace(old, new))


@pytest.mark.parametrize("side", [9000, 1_000_000])
def test_huge_claims_are_refused_from_the_header_alone(tmp_path, side):
    def chunk(body):
        return struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))

    png = b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR" + struct.pack(">IIBBBBB", side, side, 8, 0, 0, 0, 0)) + chunk(b"IDAT")
    npy = io.BytesIO()
    np.lib.format.write_array_header_1_0(npy, {"descr": "|b1", "fortran_order": False, "shape": (side, side)})
    for name, content in (("m.png", png), ("m.pgm", f"P5 {side} {side} 255\n"), ("m.npy", npy.getvalue())):
        with pytest.raises(pl.InputError, match="limit"):
            load(tmp_path, name, content)


def test_an_oversized_file_is_refused_unread(tmp_path):
    with (tmp_path / "m.map").open("wb") as stream:
        stream.truncate(1 << 30)
    with pytest.raises(pl.InputError, match="limit"):
        pl.load_map(tmp_path / "m.map")


def samples():
    npy, png = io.BytesIO(), io.BytesIO()
    np.save(npy, FREE)
    Image.fromarray(FREE).save(png, "PNG")
    corner = "type octile-corner\nheight 2\nwidth 2\nmap\n00\n00\n..\n..\n"
    texts = [
        ("f.map", MOVING_AI),
        ("f.map", corner),
        ("f.csv", "0,1\n1,0\n"),
        ("f.yaml", YAML),
        ("f.pgm", "P2 2 1 255 0 255"),
    ]
    return [(name, text.encode()) for name, text in texts] + [("f.npy", npy.getvalue()), ("f.png", png.getvalue())]


@settings(max_examples=1500)
@given(st.sampled_from(samples()), st.lists(st.tuples(st.integers(0, 150), st.integers(0, 6), SPLICES), max_size=4))
def test_any_file_gives_a_map_or_an_input_error(tmp_path, sample, edits):
    Image.fromarray(FREE).save(tmp_path / "m.png")
    name, content = sample
    for start, length, insert in edits:
        start %= len(content) + 1
        content = content[:start] + insert + content[start + length :]
    with contextlib.suppress(pl.InputError):
        assert load(tmp_path, name, content).free.ndim == 2
