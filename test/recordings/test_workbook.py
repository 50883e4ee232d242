import datetime
import zipfile

import openpyxl
import pytest

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.recordings.tables import workbook
from support.recordings import U, Y, assert_samples, imported

START = datetime.datetime(2024, 3, 15, 23, 59, 59)
SAMPLES = [[0.02 * k, u, y] for k, (u, y) in enumerate(zip(U.tolist(), Y.tolist()))]
SHEET = [["t", "u", "y"], *SAMPLES]


@pytest.fixture
def saved(tmp_path):
    def saved(**sheets):
        book = openpyxl.Workbook()
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            sheet.sheet_state = "hidden" if title == "hidden" else "visible"
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "run.xlsx")
        return tmp_path / "run.xlsx"

    return saved


def timed(time):
    return [SHEET[0], *([time(datetime.timedelta(seconds=t)), u, y] for t, u, y in SAMPLES)]


SAME = {
    "title and units": [["Run 3"], [], ["Time", "U", "Y"], ["s", "V", "°C"], *SAMPLES],
    "margins": [[], *([None, None, *row] for row in SHEET)],
    "a note in one row": [*SHEET[:9], [*SHEET[9], None, "valve;\nopen"], *SHEET[10:]],
    "some numbers as text": [
        SHEET[0],
        *([t, f"{u:.4f}".replace(".", ","), y] for t, u, y in SAMPLES),
    ],
    "dates": timed(lambda since: START + since),
    "times of day": timed(lambda since: (START + since).time()),
    "durations": timed(lambda since: since),
}


@pytest.mark.parametrize("form", SAME)
def test_the_sheet_with_the_signals_is_read(saved, form):
    data, warnings = imported(saved(notes=[["rig", 3]], data=SAME[form], hidden=SHEET))
    assert_samples(data)
    assert warnings == ""


def test_a_decimal_mark_for_text_leaves_real_numbers_alone(saved):
    path = saved(data=[SHEET[0], *([t, 1.234, "1,234"] for t, *_ in SAMPLES)])
    data, _ = imported(path, decimal="comma")
    assert set(data.u[:, 0]) == set(data.y[:, 0]) == {1.234}


def test_sheets_are_told_apart_and_joined_by_their_time(saved):
    path = saved(one=[["t", "u", "y"], *([t, u, 0] for t, u, _ in SAMPLES)], two=SHEET)
    with pytest.raises(DpcError, match="'one', 'two' all have u.*one:u"):
        imported(path)
    assert_samples(imported(path, u="one:u", y="two:y")[0])


def test_a_cell_is_named_by_its_sheet_and_row(saved):
    with pytest.raises(DpcError, match="Sheet 'data': Line 6, column 1 'u': 'off'"):
        imported(saved(data=[*SHEET[:5], [0.08, "off", 1], *SHEET[6:]]))
    data, _ = imported(saved(data=[*SHEET[:5], [0.08, 1, "#DIV/0!"], *SHEET[6:]]))
    assert_samples(data, lost=range(4, 5))


def test_other_spreadsheets_and_damaged_ones_are_refused(saved, tmp_path):
    path = saved(data=SHEET)
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(DpcError, match="cut off or corrupt"):
        imported(path)
    path.write_bytes(b"\xd0\xcf\x11\xe0" + bytes(600))
    with zipfile.ZipFile(tmp_path / "run.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
    for other in (path, tmp_path / "run.ods"):
        with pytest.raises(DpcError, match="Save it as XLSX or CSV"):
            imported(other)


@pytest.mark.parametrize("rows", [[["x" * 30_000]] * 9, [*SHEET, {16_000: 1}]])
def test_what_a_workbook_expands_to_is_limited(saved, monkeypatch, rows):
    monkeypatch.setattr(workbook, "MAX_FILE_BYTES", 200_000)
    with pytest.raises(DpcError, match="the limit"):
        imported(saved(data=rows))
