"""What LabVIEW, oscilloscopes, serial monitors and exporters of bags write."""

import numpy as np
import pytest

from lpvdpc_ros.dpc.errors import DpcError
from support.recordings import assert_samples, table_text


def segment(form, rows=range(120), x0=0.0, delta="0.020000\t0.020000", names="u\ty"):
    header = (
        f"\t\nChannels\t2\t\t\nSamples\t{len(rows)}\t{len(rows)}\t\nDate\t2024/03/15\t2024/03/15\t\n"
        f"Time\t09:30:00.5\t09:30:00.5\t\nX0\t{x0:E}\t{x0:E}\t\nDelta_X\t{delta}\t\n"
        f"***End_of_Header***\t\t\t\nX_Value\t{names}\tComment"
    )
    return table_text(header, form, rows)


def no_x(k, u, y):
    return f"\t{u}\t{y}"


def with_x(k, u, y):
    return f"{0.02 * k:f}\t{u}\t{y}" + "\tvalve open" * (k == 5)


def stamp(seconds):
    return f"10:15:{seconds:06.3f} -> "


LABVIEW = "LabVIEW Measurement\t\nDecimal_Separator\t.\nTime\t09:30:00.5\n***End_of_Header***\t\n"
TIMED = {
    "labview": LABVIEW + segment(no_x),
    "labview with commas": (LABVIEW + segment(no_x)).replace("\t", ","),
    "labview with decimal commas": (LABVIEW + segment(no_x)).replace(".", ","),
    "labview with x": LABVIEW + segment(with_x, delta="1.000000\t1.000000"),
    "labview with x per channel": LABVIEW
    + segment(lambda k, u, y: f"{0.02 * k:f}\t{u}\t{0.02 * k:f}\t{y}", names="u\tX_Value\ty"),
    "labview in segments": LABVIEW
    + "".join(segment(no_x, range(k, k + 40), 0.02 * k) for k in (0, 40, 80)),
    "rigol": table_text(
        "X,u,y,Start,Increment,\nSequence,Volt,Volt,-1.2e+00,2.0e-02",
        lambda k, u, y: f"{k},{u},{y},",
    ),
    "rigol without x": table_text(
        "u,y,t0 =-1.2e+00, tInc = 2.0e-02,", lambda k, u, y: f"{u},{y},,"
    ),
    "rigol without a name for x": table_text(
        ",u,y\nSecond,Volt,Volt", lambda k, u, y: f"{0.02 * k - 1:e},{u},{y}, "
    ),
    "siglent": table_text(
        "Record Length,Analog:120\nSample Interval,CH1:0.02\nSource,u,y\nSecond,Value,Value",
        lambda k, u, y: f"{0.02 * k - 1:.5f},{u},{y}",
    ),
    "tektronix": table_text(
        "Model,MSO\nSample Interval,0.02,\nRecord Length,120,\nVertical Scale,1,2\n,,\nTIME,u,y",
        lambda k, u, y: f"{0.02 * k - 1:e},{u},{y}",
    ),
    "monitor": table_text(stamp(0) + "u,y", lambda k, u, y: f"{stamp(0.02 * k)}{u},{y}"),
    "monitor with spaces": table_text(
        stamp(0) + "u y", lambda k, u, y: f"{stamp(0.02 * k)}{u} {y}"
    ),
    "monitor with labels": table_text(
        stamp(0) + "Ready", lambda k, u, y: f"{stamp(0.02 * k)}u:{u}\ty:{y}"
    ),
    "monitor with its own time": table_text(
        "", lambda k, u, y: f"{stamp(k // 9 / 3)}t: {20 * k} ms, u: {u} V, y: {y}rad"
    ),
}


@pytest.mark.parametrize("form", TIMED)
def test_the_rate_comes_from_the_file(read, form):
    data, warnings = read(TIMED[form])
    assert_samples(data)
    assert warnings == ""
    assert_samples(read(TIMED[form], dt=0.02)[0])
    assert len(read(TIMED[form], dt=0.04)[0]) == 60


def test_labview_does_not_always_know_the_rate(read):
    assert_samples(read(LABVIEW + segment(no_x, delta="1.000000\t1.000000"), dt=0.02)[0])
    with pytest.raises(DpcError, match="different rates"):
        read(LABVIEW + segment(no_x, delta="0.020000\t0.010000"))


def test_a_pause_between_labview_segments_is_a_gap(read):
    content = LABVIEW + segment(no_x, range(50)) + segment(no_x, range(60, 120), 1.2)
    assert_samples(read(content)[0], lost=range(50, 60))


def test_a_file_per_channel_with_the_settings_beside_the_samples(read):
    settings = ["Record Length,1.2e+02", "Sample Interval,2.0e-06", "Source,CH1"] + [","] * 117
    u = table_text("", lambda k, u, y: f"{settings[k]},,{2e-6 * k:.9f},{u},")
    y = table_text("", lambda k, u, y: f"{settings[k]},,{2e-6 * k:.9f},{y},")
    assert_samples(read(u, y, u="a.csv:4", y="b.csv:4")[0], 2e-6)


@pytest.mark.parametrize(
    "header", ["x-axis,2,3,4\nsecond,Volt,Volt,Volt", "time,2,3,4", "X,2,3,4", ",2,3,4"]
)
def test_a_header_of_channel_numbers_names_the_channels(read, header):
    content = table_text(header, lambda k, u, y: f"{0.02 * k - 1:E},{u},{y},0.5")
    assert_samples(read(content, u="2", y="3", dt=0.02)[0])
    with pytest.raises(DpcError, match="No column has the name '1'"):
        read(content, u="1", y="3", dt=0.02)


@pytest.mark.parametrize(
    "form",
    [
        "u:{},y:{}",
        "u: {} y: {}",
        "u = {}; y = {}",
        "u={} V | y={} rad",
        ">u:{}\n>y:{}",
        "u:{}, y:{},",
    ],
)
@pytest.mark.parametrize("greeting", ["", "Motor test v1.2", "36,y:0.5"])
def test_labels_before_the_values(read, form, greeting):
    greeting = "" if "\n" in form and "y" in greeting else greeting
    assert_samples(read(table_text(greeting, lambda k, u, y: form.format(u, y)), dt=0.02)[0])


@pytest.mark.parametrize("garbled", ["u:0.5", "u:0.u:0.3,y:0.1", "Booting", "u:0.5,y:nan"])
def test_a_garbled_line_is_a_gap(read, garbled):
    data, warnings = read(
        table_text("", lambda k, u, y: garbled if k == 70 else f"u:{u},y:{y}"), dt=0.02
    )
    assert_samples(data, lost=range(70, 71))
    assert "line 71" in warnings


@pytest.mark.parametrize("lost", [(), range(60, 70)])
@pytest.mark.parametrize("seed", range(3))
def test_lines_that_arrive_in_bursts_are_evenly_spaced(read, lost, seed):
    polls = np.cumsum(np.random.default_rng(seed).uniform(0.03, 0.047, 100))
    arrival = polls[np.searchsorted(polls, 0.02 * np.arange(120))]
    rows = [k for k in range(120) if k not in lost]
    content = table_text("", lambda k, u, y: f"{stamp(arrival[k])}u:{u},y:{y}", rows)
    assert_samples(read(content, dt=0.02)[0], lost=lost)
    assert len(read(content, dt=0.1)[0].starts) == 1 + bool(lost)
    data, warnings = read(content)
    assert data.dt == pytest.approx(0.02, rel=0.05) and "unevenly" in warnings


@pytest.mark.parametrize(
    "cell", ['"(9.0, {})"', '"[9.0, {}]"', "\"array('d', [9.0, {}])\"", "[9. {}]"]
)
def test_an_entry_of_a_list_in_a_cell(read, cell):
    def form(k, u, y):
        return f"{0.02 * k:.2f},- a,{cell.format(y)},{cell.format(u)}"

    content = table_text("time,name,- b,position,effort", form)
    assert_samples(read(content, u="effort[1]", y="position[1]")[0])
    with pytest.raises(DpcError, match=r"holds lists.*effort\[0\]"):
        read(content, u="effort", y="position[1]")
