"""Files with a single column, one per signal."""

import numpy as np
import openpyxl
import pytest

from lpvdpc_ros.dpc.errors import DpcError
from support.models import FILES
from support.recordings import U, Y, assert_samples, imported, table_text


def test_files_without_a_header_are_joined_row_by_row():
    files = FILES / "only_drive.csv", FILES / "only_sensor.csv"
    signals = {"u": "only_drive.csv:0", "y": "only_sensor.csv:0"}
    data, warnings = imported(*files, **signals, dt=0.02)
    assert len(data) == 300 and "taken to start together" in warnings
    assert np.array_equal([data.u[:, 0], data.y[:, 0]], [np.loadtxt(file) for file in files])
    with pytest.raises(DpcError, match="Give the sample time with --dt"):
        imported(*files, **signals)


@pytest.fixture
def joined(tmp_path):
    def joined(header, spell=str, rows=range(120), **options):
        u = table_text(header.format("u"), lambda k, u, y: spell(u))
        y = table_text(header.format("y"), lambda k, u, y: spell(y), rows)
        (tmp_path / "u.csv").write_text(u)
        (tmp_path / "y.csv").write_text(y)
        names = {} if header else {"u": "u.csv:0", "y": "y.csv:0"}
        return imported(tmp_path / "u.csv", tmp_path / "y.csv", **names, dt=0.02, **options)[0]

    return joined


@pytest.mark.parametrize("header", ["", "{}", "# {}", "{} (V)", "Bench 3\n\n{}", "{}\nV"])
@pytest.mark.parametrize(
    "spell",
    [str, "  {:.6e} ".format, "{},".format, lambda value: str(value).replace(".", ",")],
    ids=["plain", "padded", "closed", "decimal comma"],
)
def test_a_column_is_read_as_people_write_it(joined, header, spell):
    assert_samples(joined(header, spell))


def test_commas_that_could_part_two_integers_take_the_users_word(joined):
    data = joined("", lambda value: f"{value:.1f}".replace(".", ","), decimal="comma")
    assert data.u[:, 0] == pytest.approx(U, abs=0.051) and np.ptp(data.u % 1) > 0.5


def test_two_columns_of_integers_stay_two(tmp_path):
    for form in ("{},{}", "{:03},{:03}"):
        (tmp_path / "a.csv").write_text(
            "".join(form.format(k % 7, k % 11) + "\n" for k in range(99))
        )
        data, _ = imported(tmp_path / "a.csv", u="0", y="1", dt=0.02)
        assert data.y[:, 0].tolist() == [k % 11 for k in range(99)]


def test_columns_of_different_lengths_are_refused(joined):
    with pytest.raises(DpcError, match="differ in length"):
        joined("{}", rows=range(119))


def test_a_workbook_may_have_a_sheet_per_signal(tmp_path):
    book = openpyxl.Workbook()
    for name, values in (("u", U), ("y", Y)):
        sheet = book.create_sheet(name)
        for cell in (name, *values):
            sheet.append([cell])
    book.save(tmp_path / "a.xlsx")
    assert_samples(imported(tmp_path / "a.xlsx", dt=0.02)[0])
