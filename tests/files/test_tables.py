import numpy as np
import pytest

from patrecon.files import read_array, read_positions, read_text, read_traces

POSITIONS = np.array([[40.5, 0.25], [-12.125, 38.75], [-33.5, -22], [10, -39.25]]) * 1e-3
ROWS = "40.5,0.25\n-12.125,38.75\n-33.5,-22\n10,-39.25\n"


def written(folder, text, encoding="utf-8"):
    path = folder / "mes données.CSV"
    path.write_bytes(text.encode(encoding))
    return path


@pytest.mark.parametrize("seed", range(60))
def test_tables_as_people_save_them(seed, tmp_path):
    random = np.random.default_rng(seed)

    def pick(*choices):
        return choices[random.integers(len(choices))]

    values = random.normal(size=random.integers(2, 9, 2)) * 10.0 ** random.integers(-9, 6)
    delimiter, mark = pick((",", "."), (", ", "."), (";", ","), (";", "."), ("\t", ","), ("\t", "."), ("  ", "."))
    quote, label = pick("", "", '"'), pick([], [], ["capteur_é"])
    rows = [label + [quote + repr(value).replace(".", mark) + quote for value in row] for row in values.tolist()]
    header = pick([], [label + [f"µ{n}" for n in range(values.shape[1])]])
    title = pick([], ["Scan 3 of 2 May"], ["# gain 20 dB", ""], ["sep=;"])
    lines = title + [delimiter.join(row) + pick("", delimiter) + pick("", "", "\n") for row in header + rows]
    text = "\n".join(lines + pick([], [""], ["", "End of export"])).replace("\n", pick("\n", "\r\n", "\r"))
    encoding = pick("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    np.testing.assert_array_equal(read_array(written(tmp_path, text, encoding)), values)


@pytest.mark.parametrize(
    "text",
    [
        "x (mm),y (mm)\n" + ROWS,
        "Ring, 4 sensors\nX_mm,Y_mm\n" + ROWS + "Total,4.875,-22.25\n",
        "x,y\n[mm],[mm]\n" + ROWS,
        "# x [mm] y [mm]\n" + ROWS.replace(",", " "),
        "# x (mm), y (mm)\n" + ROWS.replace(",", " "),
        "x (mm),y (mm),z (mm),note\n" + ROWS.replace("\n", ",\n"),
        "x/mm;y/mm\n" + ROWS.replace(",", ";").replace(".", ",").replace("-", "\u2212"),
        ",y (cm),x (µm),gain\n0,0.025,40500,1\n1,3.875,-12125,1\n2,-2.2,-33500,1\n3,-3.925,10000,1\n",
        "x,0.0405,-0.012125,-0.0335,0.01\ny,0.00025,0.03875,-0.022,-0.03925\n",
        "x (mm),40.5,-12.125,-33.5,10\ny (mm),0.25,38.75,-22,-39.25\n",
    ],
)
def test_headers_give_the_axes_and_their_units(text, tmp_path):
    np.testing.assert_allclose(read_positions(written(tmp_path, text), dimension=2), POSITIONS)


@pytest.mark.parametrize(
    ("text", "unit", "cause"),
    [
        ("x (mm),y (mm)\n" + ROWS, "cm", "contradicts"),
        ("x (px),y (px)\n" + ROWS, None, "unit of column"),
        ("radius,angle\n" + ROWS, None, "polar"),
        (ROWS + "3.5\n", None, "line 5 has 1 values"),
        (ROWS.replace("40.5", "#DIV/0!"), None, "line 1, value 1"),
        (ROWS.replace("-33.5", ""), None, "line 3, value 1: a value is missing"),
        (ROWS.replace(",", " mm,"), None, "units belong in the header"),
        (ROWS.replace("38.75", "NaN"), None, "sensor 1"),
        ("1,250;30\n-2,500;40\n", None, "decimals or thousands"),
        ("1.250;30\n-2.500;40\n", None, "decimals or thousands"),
        ("x,y\n", None, "no table of numbers"),
    ],
)
def test_doubtful_tables_are_refused(text, unit, cause, tmp_path, refusal):
    assert cause in refusal(read_positions, written(tmp_path, text), dimension=2, unit=unit)


def test_a_column_of_times_gives_the_clock(tmp_path, refusal):
    text = "Time (µs);left;right\n-0,5;1;4\n-0,25;2;5\n0;3;6\n"
    traces = read_traces(written(tmp_path, text, "cp1252"))
    assert traces.pressure.tolist() == [[1, 2, 3], [4, 5, 6]]
    assert (traces.sampling_rate, traces.start_time) == pytest.approx((4e6, -5e-7))
    assert "even steps" in refusal(read_traces, written(tmp_path, text + "1;0;0\n"))


@pytest.mark.parametrize("text", [",0,1,2,3\n0,5,6,7,8\n1,9,8,7,6\n", "0,1,2,3\n5,6,7,8\n9,8,7,6\n"])
def test_the_labels_that_pandas_adds_are_not_data(text, tmp_path):
    assert read_array(written(tmp_path, text)).tolist() == [[5, 6, 7, 8], [9, 8, 7, 6]]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_text_in_any_encoding(encoding, tmp_path):
    assert read_text(written(tmp_path, "# crâne, 5 µs\r\na = 1\r\n", encoding)) == "# crâne, 5 µs\na = 1\n"


@pytest.mark.parametrize("delimiter", ["\t", ", ", "; ", " | ", ","])
@pytest.mark.parametrize("label", ["element {}", "left arc {}", "ring 1 element {}"])
@pytest.mark.parametrize("last", [False, True])
def test_a_label_with_spaces_is_one_column(label, delimiter, last, tmp_path):
    rows = [["name", "x (mm)", "y (mm)"], *([label.format(n), str(20 - n), str(3 * n)] for n in range(6))]
    text = "".join(delimiter.join(row[last:] + row[:last]) + "\n" for row in rows)
    np.testing.assert_allclose(read_positions(written(tmp_path, text)), [[0.02 - 1e-3 * n, 3e-3 * n] for n in range(6)])


@pytest.mark.parametrize(
    ("header", "row", "words"),
    [
        ("ch0,ch2,ch1", "1,2,3", '"ch2" follows "ch0"'),
        ("time (us),Channel 1 (V),Channel 10 (V),Channel 2 (V)", "{},1,2,3", '"Channel 10 .V." follows'),
        ("a3,a2,a1", "1,2,3", '"a2" follows "a3"'),
        ("ch0,ch1,ch2", "1,,3", 'no numbers under "ch1"'),
        ("ch0,ch1,ch2", "1,2,", 'no numbers under "ch2"'),
        ("ch0,ch1,ch2", "1,n/a,3", 'no numbers under "ch1"'),
        ("name,a,b", "sensor {1},4,5", '"sensor 7" follows "sensor 8"'),
    ],
)
def test_misnumbered_and_empty_channels_get_a_warning(header, row, words, tmp_path):
    with pytest.warns(UserWarning, match=words):
        read_traces(written(tmp_path, "\n".join([header, *(row.format(n, 8 - n) for n in range(8))])))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("header", ["ch1,ch2,ch3", "t0,t5,t10", "700 nm,750 nm,720 nm", "x1,y1,z1"])
def test_other_headings_get_none(header, tmp_path):
    assert read_array(written(tmp_path, header + "\n1.5,2,3" * 5)).shape == (5, 3)
