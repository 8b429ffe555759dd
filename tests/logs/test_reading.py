"""One simulated test, saved in many ways, must always be read as the same numbers."""

from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest

from pidlib import PidlibError
from pidlib.identify import read_step_test
from pidlib.logs.formats import table
from tests.logs.saved_logs import (
    LAYOUTS,
    PLAIN,
    START,
    N,
    T,
    U,
    Y,
    assert_same,
    lines,
    log,
)


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(read, name):
    test = read(LAYOUTS[name])
    assert_same(test)
    assert test.warnings == ()
    assert any(repr(test.input_name) in choice for choice in test.choices)
    assert any(repr(test.output_name) in choice for choice in test.choices)


STAMPS = [
    "{d:%Y-%m-%dT%H:%M:%S}Z",
    "{d:%Y-%m-%d %H:%M:%S.%f}+01:00",
    "{d:%Y-%m-%d %H:%M:%S},250",
    "{d:%Y-%m-%d-%H:%M:%S}.000",
    "DT#{d:%Y-%m-%d-%H:%M:%S}",
    "{d:%Y%m%d %H:%M:%S}",
    "{d:%Y%m%dT%H%M%S}",
    "{d:%Y%m%d%H%M%S}",
    "{d:%Y-%m-%d_%H-%M-%S}",
    "{d:%d.%m.%Y %H:%M:%S}",
    "{d:%d.%m.%Y %H.%M.%S}",
    "{d:%d/%m/%y %H:%M:%S}:500",
    "{d:%y/%m/%d %H:%M:%S}",
    "{d:%m/%d/%Y %I:%M:%S %p}",
    "{d:%m/%d/%Y, %I:%M:%S}\u202f{d:%p}",
    "{d:%d-%b-%y %H:%M:%S}",
    "{d:%d}. Mär {d:%Y %H:%M:%S}",
    "{d:%a %b %d %H:%M:%S %Y}",
    "{d:%B %d, %Y %H:%M:%S} EST",
    "{d:%Y}年{d:%m}月{d:%d}日 {d:%H:%M:%S}",
    "{d:%H:%M:%S %d/%m/%Y}",
    "[{d:%H:%M:%S}]",
    "{d:%H:%M:%S}",
    "{d:%I:%M:%S %p}",
    "{d:%M:%S}.0",
]


@pytest.mark.parametrize("stamp", STAMPS)
def test_stamps(read, stamp):
    test = read(log("Time;OP;PV", stamp + ";{u};{y}"))
    assert_same(test)
    assert (test.time_unit, test.warnings) == ("s", ())


@pytest.mark.parametrize(
    ("header", "time"),
    [
        ("Time (min)", lambda t: t / 60),
        ("t_ms", lambda t: int(t * 1000)),
        ("timeMs", lambda t: int(t * 1000)),
        ("millis", lambda t: int(t * 1000 + 60000) % 2**32),
        ("Time [h]", lambda t: t / 3600),
        ("Time [0.1 s]", lambda t: t * 10),
        ("Time of day (s)", lambda t: (t + 86350) % 86400),
        ("Time (hh:mm:ss)", lambda t: 0.4 + t / 86400),
        ("Zeit/s", lambda t: t),
        ("Time (µs)", lambda t: t * 1e6),
        ("Minutes", lambda t: t / 60),
        ("time", lambda t: 1.7e9 + t),
        ("timestamp", lambda t: int(1.7e12 + 1000 * t)),
        ("Time", lambda t: round(45356.99 + t / 86400, 7)),
        ("Elapsed", lambda t: timedelta(days=1, seconds=t - 60).__str__().replace(",", "")),
        ("Time (mm:ss)", lambda t: f"{t // 60:02.0f}:{t % 60:02.0f}"),
        ("Time (ms)", lambda t: int(t * 1000 + 2**32 - 50000) % 2**32),
        ("Time", lambda t: f"T#{t // 60:.0f}m{t % 60:.0f}s"),
    ],
)
def test_times_come_out_in_seconds(read, header, time):
    test = read(log(f"{header},u,y", lambda t, u, y: f"{time(t)},{u},{y}"))
    assert_same(test)
    assert test.time_unit == "s"


def test_unit_from_the_units_row_or_the_option(read):
    minutes = log("time,u,y\nmin,%,K", lambda t, u, y: f"{t / 60},{u},{y}")
    assert_same(read(minutes))
    assert read(PLAIN).time_unit == ""
    assert read(PLAIN, time_unit="min").t[1] == 120


def test_seconds_of_the_day_are_not_spreadsheet_dates(read):
    test = read(log("time,u,y", lambda t, u, y: f"{45000 + t / 200:.2f},{u},{y}"))
    assert test.t[-1] == pytest.approx(T[-1] / 200)


def test_date_clock_and_milliseconds_in_columns(read):
    test = read(log(";Date,Time,Millitm,OP,PV", "{d:%m/%d/%Y},{d:%H:%M:%S},{i},{u},{y}"))
    np.testing.assert_allclose(test.t, T + np.arange(N) / 1000)


def test_end_of_summer_time(read):
    def row(offsets):
        def line(t, u, y):
            stamp = datetime(2024, 10, 27, 2, 59) + timedelta(seconds=t - 3600 * (t >= 60))
            return f"{stamp}{offsets[t >= 60]},{u},{y}"

        return line

    assert_same(read(log("time,u,y", row(["+02:00", "+01:00"]))))
    assert_same(read(log("time,u,y", row([" CEST", " CET"]))))
    assert_same(test := read(log("time,u,y", row(["", ""]))))
    assert "summer time" in test.warnings[0]


def test_stamps_that_lost_their_seconds_are_spread(read):
    test = read(log("time,u,y", "{d:%d/%m/%Y %H:%M},{u},{y}", datetime(2024, 3, 25, 10)))
    assert_same(test)
    assert "spread evenly" in test.warnings[0]


def test_duplicates_gaps_and_disorder(read):
    rows = lines("{t},{u},{y}")
    doubled = read("\n".join(["t,u,y", *np.repeat(rows, 2)]))
    assert_same(doubled, np.repeat(np.arange(N), 2))
    assert "duplicate in 90 rows" in doubled.warnings[0]
    gapped = read("\n".join(["t,u,y", *rows[:40], *rows[60:]]))
    assert_same(gapped, np.r_[:40, 60:N])
    assert "1 gap, of up to 42" in gapped.warnings[0]
    for order in (np.random.default_rng(0).permutation(rows), rows[45:] + rows[:45]):
        assert_same(shuffled := read("\n".join(["time,u,y", *order])))
        assert "sorted" in shuffled.warnings[0]


def test_no_time_column(read):
    for header, row in [("PV;CV", "{y};{u}"), ("", "{u};{y}"), ("Sample,u,y", "{i},{u},{y}")]:
        assert_same(read(log(header, row), dt=2))
        with pytest.raises(PidlibError, match="`dt="):
            read(log(header, row))
    assert_same(read(log("", "{i},{u},{y}"), dt=2))


@pytest.mark.parametrize("cell", ["Bad", "I/O Timeout", "#N/A", "", "NaN", "-9999", "3.4e38", "?"])
def test_bad_cells_are_dropped_and_counted(read, cell):
    rows = lines("{t},{u},{y}")
    for i in (0, 10, 11):
        rows[i] = f"{T[i]},{U[i]},{cell}"
    test = read("\n".join(["time,OP,PV", *rows]))
    assert_same(test, np.r_[1:10, 12:N])
    assert "Dropped 3 rows" in test.warnings[0]
    times, levels = test.input_history
    assert times[levels > 45][0] == T[10] - T[1]  # the step fell in a dropped row


def test_a_bad_row_still_takes_its_time(read):
    rows = lines("{u};{y}")
    rows[0] = rows[5] = "Bad;Bad"
    assert_same(read("\n".join(["OP;PV", *rows]), dt=2), np.r_[1:5, 6:N])


def frozen_log(title, good, bad, rows=range(30, 45), frozen=True):
    def row(t, u, y):
        held = Y[rows[0] - 1] if frozen else y
        return f"{t},{u},{held},{bad}" if t / 2 in rows else f"{t},{u},{y},{good}"

    return log(f"time,OP,PV,{title}", row)


@pytest.mark.parametrize(("good", "bad"), [("Good", "Bad Input"), ("192", "0")])
def test_quality_columns(read, good, bad):
    rows = lines("{t},{u}," + good + ",{y}," + good)
    rows[30] = f"{T[30]},{U[30]},{good},0,{bad}"
    test = read("\n".join(["time,OP,OP quality,PV,PV quality", *rows]))
    assert_same(test, np.r_[:30, 31:N])
    assert "Dropped 1 row" in test.warnings[0]


SCHEMES = "0xC0/0x18 C0/00 C0/1C 16#C0/16#40 0x00000000/0x80340000 0/2150891520 0x00/0xFF 0/1 1/0"
SCHEMES += " 128/20 3/0 0/-1 Good/Doubtful OK/Suspect OK/Hold G/B True/False Gut/Unsicher /Q"


@pytest.mark.parametrize("title", ["Quality", "Status", "PV.Q"])
@pytest.mark.parametrize("scheme", SCHEMES.split())
def test_frozen_rows_go_in_any_scheme_of_quality(read, title, scheme):
    test = read(frozen_log(title, *scheme.split("/")))
    assert_same(test, np.r_[:30, 45:N])
    assert "Dropped 15 rows" in test.warnings[0]


def test_the_bad_code_may_be_the_commonest(read):
    assert_same(read(frozen_log("Quality", 3, 0, range(30, 85))), np.r_[:30, 85:N])


def test_codes_that_do_not_mark_bad_rows(read):
    for title, *codes in [("Quality", 192, 216), ("Status", "RUN", "IDLE")]:
        assert_same(test := read(frozen_log(title, *codes, frozen=False)))
        assert test.warnings == ()
    assert_same(test := read(frozen_log("Status", 0, 4, frozen=False)))
    assert "'Status' is '4' in 15 rows" in test.warnings[0]


@pytest.mark.parametrize("row", ["{y},{u},{t}", "{y},{u},{d}"])
def test_columns_reversed_under_their_header(read, row):
    assert_same(test := read(log("# time,heater,temperature,spare,names", row)))
    assert test.output_name == "temperature" and "reverse order" in test.warnings[0]


def test_input_logged_only_on_change(read):
    assert_same(read(log("time,OP,PV", lambda t, u, y: f"{t},{u if t in (0, 20) else ''},{y}")))
    own = log("t1,PV,t2,OP".replace("t", "Time"), "{t},{y},,").replace(",,\n", ",0,40.5\n", 1)
    assert_same(read(own.replace(",,\n", ",20,50.5\n", 1)))


@pytest.mark.parametrize("form", ["({})", "{}-", "\u2212{}"])
def test_negative_numbers(read, form):
    np.testing.assert_array_equal(read(log("t,u,y", "{t},{u}," + form.format("{y}"))).y, -Y)


def test_a_log_in_automatic_gets_no_warning(read):
    test = read(log("t,SP,PV,OP", "{t},{u},{y},{noise}"))
    assert test.input_name == "OP" and test.warnings == ()
    np.testing.assert_array_equal(test.setpoint, U)


def test_switch_as_input(read):
    test = read(
        log("time,Heater status,temp", lambda t, u, y: f"{t},{'ON' if u > 45 else 'OFF'},{y}")
    )
    np.testing.assert_array_equal(test.u, U > 45)


def test_a_stray_separator_does_not_shift_a_row(read):
    test = read(PLAIN.replace(f"{T[50]},{U[50]},1", f"{T[50]},{U[50]},1,"))
    assert_same(test, np.r_[:50, 51:N])
    assert len(test.warnings) == 1


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *((e, "Température °C") for e in ("utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252")),
        ("utf-16-le", "Température °C"),
        ("utf-16-be", "Température °C"),
        ("cp1251", "Температура на выходе теплообменника"),
        ("cp932", "出口の温度センサー"),
    ],
)
def test_encodings(read, encoding, name):
    test = read(log(f"time,OP,{name}").replace("\n", "\r\n").encode(encoding))
    assert_same(test)
    assert test.output_name == name


def test_columns_by_name_or_number(read):
    text = log("Time [s],A.x (m),A.z (m),w", "{t},{y},{y},{u}")
    for output in ("A.z (m)", "a.Z", 3, "3"):
        assert read(text, output=output).output_name == "A.z (m)"
    assert "wrong way round" in read(text, input=2, output="w").warnings[0]


def test_names_stay_text(read):
    test = read(log("t,OP,<b>$\\x$</b>\x1b[31m"))
    assert test.output_name == "<b>$\\x$</b> [31m"


def test_workbooks(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes", 1, 2])
    sheet = book.create_sheet("Log")
    sheet.append(["Heater test"])
    sheet.append([None, "Date", "Time", "PV\n(K)", "OP"])
    for t, u, y in zip(T, U, Y, strict=True):
        stamp = START + timedelta(seconds=t)
        sheet.append([None, stamp.date(), stamp.time(), y, u])
    book.save(path := tmp_path / "log.xlsx")
    assert_same(read_step_test(path))
    pasted = book.create_sheet("Pasted")
    for line in PLAIN.splitlines():
        pasted.append([line])
    book.copy_worksheet(sheet)
    book.save(path)
    assert_same(read_step_test(path, sheet="pasted"))
    for sheet_name in (None, "none"):
        with pytest.raises(PidlibError, match="`sheet="):
            read_step_test(path, sheet=sheet_name)
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(PidlibError, match="damaged"):
        read_step_test(path)


def test_chunks_join_up(read, monkeypatch):
    monkeypatch.setattr(table, "_CHUNK_CELLS", 20)
    assert_same(read(LAYOUTS["row for each tag"]))
