import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.recordings.tables import table
from support.recordings import imported

U, Y = np.random.default_rng(0).normal(size=(2, 30)).round(4) * [[1000], [1]]
U = U.round(1)
ROWS = [f"{k * 0.02:.2f},{u:.1f},{y:.4f}" for k, (u, y) in enumerate(zip(U, Y))]
BODY = "\n".join(ROWS) + "\n"
PLAIN = "t,u,y\n" + BODY
EUROPEAN = PLAIN.replace(",", ";").replace(".", ",")


def rows(form, header):
    return header + "\n" + "".join(form(k, u, y) + "\n" for k, (u, y) in enumerate(zip(U, Y)))


def with_row(index, text, insert=False):
    return "\n".join(["t,u,y", *ROWS[:index], text, *ROWS[index + (not insert) :], ""])


SAME = {
    "plain": PLAIN,
    "bom": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": PLAIN.encode("utf-16-be"),
    "code page": ("Prüfstand\nt [s];u [µA];y [°]\n" + EUROPEAN[6:]).encode("cp1252"),
    "old mac": PLAIN.replace("\n", "\r"),
    "no last line break": PLAIN.strip(),
    "decimal commas": EUROPEAN,
    "tabs and decimal commas": EUROPEAN.replace(";", "\t"),
    "quoted decimal commas": '"' + EUROPEAN.strip().replace(";", '","').replace("\n", '"\n"') + '"',
    "grouped": rows(lambda k, u, y: f"{k * 0.02:.2f};{u:,.1f};{y}", "t;u;y"),
    "spaces": "# t u y\n" + BODY.replace(",", "   "),
    "spaced units": "t (s)  u (V)  y (rad)\n" + BODY.replace(",", " "),
    "header with other delimiter": "# t, u, y\n" + BODY.replace(",", " "),
    "title": "Run 3, 2024; u and y\nRate,50\n\n" + PLAIN,
    "padded title": "Run 3,,\n,,\n" + PLAIN,
    "sep line": "sep=;\n" + EUROPEAN,
    "comments": "# made by hand\n#t,u,y\n# none lost\n" + BODY + "# end\n",
    "units and case": "Time (s), U [V] ,Y_rad\n" + BODY,
    "row of units": "t,u,y\ns,V,rad\n" + BODY,
    "empty rows": PLAIN.replace("\n", "\n\n,,\n"),
    "trailing delimiters": PLAIN.replace("\n", ",\n"),
    "temperature": rows(lambda k, u, y: f"{ROWS[k]},20.5", "time,u,y,T"),
    "index column": rows(lambda k, u, y: f"{k},{ROWS[k]}", ",t,u,y"),
    "notes": rows(lambda k, u, y: ROWS[k] + (',"a, b\nc"' if k % 3 else ""), "t,u,y,note"),
    "minus signs": PLAIN.replace("-", "−"),
    "milliseconds": rows(lambda k, u, y: f"{20 * k},{u},{y}", "time_ms,u,y"),
    "unit below": rows(lambda k, u, y: f"{20 * k},{u},{y}", "t,u,y\n[ms],[V],[rad]"),
    "epoch": rows(lambda k, u, y: f"{1.7e9 + 0.02 * k:.3f},{u},{y}", "stamp,u,y"),
    "epoch ns": rows(lambda k, u, y: f"{17 * 10**17 + 2 * 10**7 * k},{u},{y}", "%time,u,y"),
    "dates": rows(lambda k, u, y: f"2024-03-05T10:00:00.{20 * k:03}+01:00,{u},{y}", "time,u,y"),
    "midnight": rows(
        lambda k, u, y: f"{'23:59:59' if k < 10 else '00:00:00'}.{(80 + 2 * k) % 100:02},{u},{y}",
        "time,u,y",
    ),
}


@pytest.mark.parametrize("form", SAME)
def test_a_table_gives_the_same_dictionary_however_it_was_saved(read, form):
    data, warnings = read(SAME[form])
    assert (data.u[:, 0].tolist(), data.y[:, 0].tolist()) == (U.tolist(), Y.tolist())
    assert (data.dt, data.starts, warnings) == (0.02, (0,), "")


@pytest.mark.parametrize(
    ("name", "page"), [("угол", "cp1251"), ("角度", "cp932"), ("kąt", "cp1250")]
)
def test_a_name_is_found_in_any_code_page(read, name, page):
    data, _ = read((f"t,u,{name}\n" + BODY).encode(page), y=name)
    assert data.y[:, 0].tolist() == Y.tolist()


@pytest.mark.parametrize("header", ["", "t,a,b\n", "A title\n", "0,1,2\n", "t,a,b\ns,V,rad\n"])
def test_columns_by_number_lose_no_row(read, header):
    data, _ = read(header + BODY, u="1", y="2", time="0")
    assert (data.u[:, 0].tolist(), data.dt) == (U.tolist(), 0.02)


@pytest.mark.parametrize("cell", ["", "NaN", "#N/A", "inf", "-"])
def test_a_missing_cell_is_a_gap_with_a_warning(read, cell):
    data, warnings = read(with_row(10, f"0.20,{cell},1.0"))
    assert data.starts == (0, 10)
    assert data.y[:, 0].tolist() == np.delete(Y, 10).tolist()
    assert "line 12" in warnings


def test_lost_rows_a_reset_clock_and_a_second_header_are_gaps(read):
    assert read("\n".join(["t,u,y", *ROWS[:10], *ROWS[13:], ""]))[0].starts == (0, 10)
    assert read(PLAIN + BODY)[0].starts == (0, 30)
    assert read(PLAIN + PLAIN, time="none", dt=0.02)[0].starts == (0, 30)


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (with_row(5, ROWS[4], insert=True), "repeat the row above"),
        ("\n".join(["t,u,y", *ROWS[::-1], ""]), "bottom up"),
        (PLAIN + "End of data\n", "Line 32"),
        ("1,2,3\n" + PLAIN, "above the header"),
    ],
)
def test_what_is_passed_over_is_reported(read, content, warning):
    data, warnings = read(content)
    assert data.u[:, 0].tolist() == U.tolist()
    assert warning in warnings


REFUSED = {
    "text": (with_row(3, "0.06,abc,1"), "Line 5, column 1 'u': 'abc'"),
    "text in the first row": (with_row(0, "0.0,abc,1"), "Line 2"),
    "text row": (with_row(3, "paused", insert=True), "Line 5 is text"),
    "underscore": (with_row(3, "0.06,1_0,1"), "Line 5"),
    "brackets": (rows(lambda k, u, y: f"{k / 50},({abs(u)}),{y}", "t,u,y"), "not a number"),
    "short row": (with_row(3, "0.06,1"), "Line 5 has 2"),
    "bare decimal commas": (PLAIN.replace(".", ","), "Line 2 has 6.*semicolons"),
    "both marks": (EUROPEAN + "0,60;0.5;1\n", "Line 2.*decimal comma.*Line 32"),
    "thousands": (rows(lambda k, u, y: f"{k / 50};1,{k + 100};{y}", "t;u;y"), "Line 2.*--decimal"),
    "open quote": (with_row(3, '0.06,1,"2'), "Line 5"),
    "cut between cells": (PLAIN.strip().rpartition(",")[0], "Line 31.*cut off"),
    "cut in the first cell": (PLAIN + "0.", "Line 32.*cut off"),
    "cut in a number": (PLAIN[:-3], "Line 31.*cut off"),
    "zeros": (PLAIN + "\0" * 50, "Line 32.*corrupt"),
    "binary": (np.random.default_rng(0).bytes(5000), "corrupt"),
    "totals": ("n,u,y,t\n" + "1,2,3,4\n" * 9 + "Total,18,27,36\n", "Line 11.*totals"),
    "still time": (with_row(3, "0.04,1,2"), "stands still at line 5"),
    "bare milliseconds": (rows(lambda k, u, y: f"{20 * k},{u},{y}", "t,u,y"), "no unit.*--dt"),
    "days": (rows(lambda k, u, y: f"{45000 + k / 86400},{u},{y}", "t,u,y"), "no unit.*--dt"),
    "no time": ("k,u,y\n" + BODY, "--dt"),
    "two times": (rows(lambda k, u, y: f"{k},{ROWS[k]}", "time,t,u,y"), "--time"),
    "wrong name": ("t,u,theta\n" + BODY, "no column 'y'.*0 't', 1 'u', 2 'theta'"),
    "longer name": ("t,u_ref,y\n" + BODY, "no column 'u'"),
    "two of a name": ("u (V),u (A),y\n" + BODY, "could be any"),
    "no header": (BODY, "no header"),
    "empty": ("", "empty"),
    "header alone": ("t,u,y\n", "no rows of numbers"),
    "one long line": ("1," * 200_000, "one sample per line"),
}


@pytest.mark.parametrize("form", REFUSED)
def test_what_cannot_be_read_for_sure_names_the_line_and_the_cause(read, form):
    content, cause = REFUSED[form]
    with pytest.raises(DpcError, match=cause):
        read(content)


def test_the_options_settle_what_was_in_doubt(read):
    content = REFUSED["thousands"][0]
    assert read(content, decimal="point")[0].u[0, 0] == 1100
    assert read(content.replace(".", ","), decimal="comma")[0].u[0, 0] == 1.1
    assert len(read(REFUSED["bare milliseconds"][0], dt=0.02)[0]) == 30


def test_a_table_past_the_limit_is_refused_before_it_is_read(read, monkeypatch):
    monkeypatch.setattr(table, "MAX_SAMPLES", 1000)
    with pytest.raises(DpcError, match="over 1,000 lines"):
        read(PLAIN + BODY * 100 + "not,a,number\n")


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    values=st.lists(st.tuples(*[st.floats(-1e7, 1e7)] * 2), min_size=2, max_size=12),
    form=st.sampled_from(["{!r}", "{:.3f}", "{:.2e}", "{:g}", "{:,.3f}", "{:,.0f}", "{:+.1f}"]),
    delimiter=st.sampled_from(";\t"),
    european=st.booleans(),
)
def test_numbers_are_read_rightly_or_refused(tmp_path_factory, values, form, delimiter, european):
    cells = [[form.format(value) for value in row] for row in values]
    text = "".join(delimiter.join(row) + "\n" for row in [["u", "y"], *cells])
    path = tmp_path_factory.getbasetemp() / "numbers.csv"
    path.write_text(text.translate(str.maketrans(".,", ",.")) if european else text)
    try:
        data, _ = imported(path, dt=1.0)
    except DpcError as error:
        assert "--decimal" in str(error)
    else:
        expected = [[float(cell.replace(",", "")) for cell in row] for row in cells]
        assert np.hstack([data.u, data.y]).tolist() == expected
