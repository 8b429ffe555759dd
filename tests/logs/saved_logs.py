"""One simulated test, and many ways of saving it."""

from datetime import datetime, timedelta

import numpy as np

N = 90
T = 2.0 * np.arange(N)
U = 40.5 + 10 * (T >= 20)
Y = 995 + 20 * (1 - np.exp(-np.maximum(T - 26, 0) / 30))
Y = np.round(Y + np.random.default_rng(0).normal(0, 0.1, N), 2)
NOISE = np.round(np.random.default_rng(1).normal(20, 0.1, N), 2)
START = datetime(2024, 3, 5, 23, 59)  # passes midnight, on a date that reads both ways


def lines(row, start=START):
    return [
        row.format(t=t, u=u, y=y, i=i, noise=NOISE[i], d=start + timedelta(seconds=t))
        if isinstance(row, str)
        else row(t, u, y)
        for i, (t, u, y) in enumerate(zip(T.tolist(), U.tolist(), Y.tolist(), strict=True))
    ]


def log(header, row="{t},{u},{y}", start=START):
    return "\n".join(([header] if header else []) + lines(row, start)) + "\n"


def commas(text):
    return text.replace(".", ",")


def assert_same(test, keep=slice(None)):
    np.testing.assert_allclose(test.t, T[keep] - T[keep][0], atol=1e-5)
    np.testing.assert_allclose(test.u, U[keep])
    np.testing.assert_allclose(test.y, Y[keep])


PLAIN = log("time,input,output")
LABVIEW = "LabVIEW Measurement\t\nWriter_Version\t2\nTime\t10:00:00.5\n***End_of_Header***\t\n\n"
LABVIEW += "Channels\t2\t\nSamples\t90\t90\nDate\t2024/03/05\t2024/03/05\nX0\t0.0\t0.0\n"
LABVIEW += "Delta_X\t2.0\t2.0\n***End_of_Header***\t\t\nX_Value\tValve\tLevel\tComment"
LAYOUTS = {
    "plain": PLAIN,
    "no header": log(""),
    "no header, index": log("", "{i},{t},{u},{y}"),
    "no header, output first": log("", "{t},{y},{u}"),
    "no header, title": log("Step test, heater 2"),
    "no header, stamps": log("", "{d},{u},{y}"),
    "pandas index": log(",time,u,y", "{i},{t},{u},{y}"),
    "pandas numbers": log("0,1,2"),
    "R row names": log('"time" "u" "y"', '"{i}" {t} {u} {y}'),
    "numpy comment": log("# t u y", "{t:.18e} {u:.18e} {y:.18e}"),
    "numpy comment with commas": log("# PV,time,OP", "{y:.18e} {t:.18e} {u:.18e}"),
    "header with commas": log("time,PV,OP", "{t}\t{y}\t{u}"),
    "matlab comment": log("% time  u  y", "   {t:.7e}   {u:.7e}   {y:.7e}"),
    "fortran": log("t u y", lambda *row: " ".join(f"{v:.6E}".replace("E", "D") for v in row)),
    "spaces in names": log("Time (s)   Valve position (%)   Tank level", "{t:8} {u:12} {y:12}"),
    "spaced units": log("Time [s] OP [%] PV [m]", "{t} {u} {y}"),
    "spaces, stamps": log("Timestamp OP PV", "{d} {u} {y}"),
    "spaces, date and clock": log("Date Time PV OP", "{d:%m/%d/%Y %I:%M:%S %p} {y} {u}"),
    "spaces, commas": commas(log("t u y", "{t} {u} {y}")),
    "runs of tabs": log("time\tOP\tPV", "{t}\t\t{u}\t\t{y}"),
    "comma and tab": log("time,\tOP,\tPV", "{t},\t{u},\t{y}"),
    "markdown": log("| t | u | y |\n|---|---|---|", "| {t} | {u} | {y} |"),
    "semicolons": commas(log("Zeit;Stellgröße;Istwert;Sollwert", "{t};{u};{y};1000")),
    "quoted commas": commas(log("t|u|y", '"{t}"|"{u}"|"{y}"')).replace("|", ","),
    "three decimals": commas(log("t;u;y", "{t:.3f};{u:.3f};{y:.3f}")),
    "mixed marks": log("t;u;y", lambda t, u, y: f"{t:.3f};" + commas(f"{u};{y}")),
    "thousands": log("t,u,y", '{t},{u},"{y:,.2f}"'),
    "swiss thousands": log("t;u;y", "{t};{u};{y:,.2f}").replace(",", "'"),
    "whole lines quoted": log('"t,u,y"', '"{t},{u},{y}"'),
    "units in cells": log("time,OP,PV", "{t} s,{u}%,{y} °C"),
    "titles and units": log("Plant A\nExported:,2024-03-05,10:00\nRange,0,100\n\nt,u,y\ns,%,K"),
    "details of numbers": log("1,2,3\n90,0.5,2\ntime,OP,PV"),
    "limits under header": log("time,OP,PV\nMin,0,0\nMax,100,2000"),
    "descriptions": log("Time,A.OP,A.PV\n,Steam valve,Outlet temperature\ns,%,degC"),
    "groups": log(",TIC1,,FIC2,\nTime,PV,OP,PV,OP", "{t},{y},{u},{noise},7"),
    "break in a name": log('"Time\n(s)","OP\n(%)","PV\n(K)"'),
    "labview": log(LABVIEW, "{t}\t{u}\t{y}"),
    "repeated header": PLAIN.replace("\n100.0", "\ntime,input,output\n100.0"),
    "comments and footer": PLAIN.replace("\n20.0", "\n# step, now\n\n20.0") + "End of report\n",
    "operator's note": PLAIN.replace(f"{Y[10]}\n22.0", f"{Y[10]},valve moved\n22.0"),
    "stray quote": log("t,u,y,note", "{t},{u},{y},").replace(",\n22.0", ',"6 inch\n22.0'),
    "crashed logger": PLAIN + "\0" * 500,
    "newest first": "\n".join(["time,u,y", *lines("{d},{u},{y}")[::-1]]),
    "newest first, clock": "\n".join(["time,u,y", *lines("{d:%H:%M:%S},{u},{y}")[::-1]]),
    "time last": log("PV,OP,time", "{y},{u},{t}"),
    "unknown names": log("a,b,c", "{y},{t},{u}"),
    "set point": log("t,SP,PV,CO", "{t},{u},{y},{u}"),
    "CV as input": log("t,PV,CV", "{t},{y},{u}"),
    "CV as output": log("t,CV,MV", "{t},{y},{u}"),
    "MV as output": log("t,MV,OP", "{t},{y},{u}"),
    "controller's view": log("time,Input,Output,Setpoint", "{t},{y},{u},5"),
    "output beside PV": log("time,Output,PV", "{t},{u},{y}"),
    "output beside temperature": log("time,Temperature,Output %,Spare", "{t},{y},{u},{noise}"),
    "two loops": log("t,FIC2.PV,FIC2.OP,TIC1.PV,TIC1.OP", "{t},{noise},3,{y},{u}"),
    "block names": log("t,TIC1/PID1/PV.CV,TIC1/PID1/SP.CV,TIC1/PID1/OUT.CV", "{t},{y},3,{u}"),
    "surplus": log("No.,Time,Mode,Heater,T1,T2,Kp", "{i},{t},MAN,{u},{y},{noise},2"),
    "T for temperature": log("t,Q,T", "{t},{u},{y}"),
    "unit like a name": log("Time,Level (in),Pump [mV]", "{t},{y},{u}"),
    "outlet": log("Time,Flow in,Temp out", "{t},{u},{y}"),
    "flow as input": log("Time,Steam flow,Temperature", "{t},{u},{y}"),
    "settings named time": log("Time,Reset time,OP,PV", "{t},30,{u},{y}"),
    "status and zone": log("Time,Time zone,OP,PV,Status", "{t},CET,{u},{y},0"),
    "German letters": log("t;x;y", "{t};{y};{u}"),
    "CO2": log("Time,CO2 (ppm),Damper", "{t},{y},{u}"),
    "power as output": log("Time,Power,Fuel", "{t},{y},{u}"),
    "quality as output": log("Time,OP,Steam quality,Status", "{t},{u},{y},No error"),
    "date beside a time": log("Date,Time,OP,PV", "2024-03-05,{t},{u},{y}"),
    "clock in columns": log("Day,Hour,Minute,Second,u,y", "{d:%d,%H,%M,%S},{u},{y}"),
    "clock without colons": log("Time,u,y", "{d:%H%M%S},{u},{y}"),
    "numbers for names": log("Time (min),101,102", lambda t, u, y: f"{t / 60},{u},{y}"),
    "unit in a remark": log("# Time in minutes\nt,u,y", lambda t, u, y: f"{t / 60},{u},{y}"),
    "row for each tag": log("Tag,Time,Value,Quality", "A.PV,{d},{y},Good\nA.OP,{d},{u},Good"),
    "tag after tag": "\n".join(["Name;Time;Value", *lines("OP;{d};{u}"), *lines("PV;{d};{y}")]),
    "remarks with labels": log("t,u,y,note", "{t},{u},{y},Kp=2 Ti={i}"),
    "remarks with labels, spaces": log("", "{t} {u} {y} Kp=2"),
    "node names": log("Time,Tag,Value", "{d},ns=2;s=OP,{u}\n{d},ns=2;s=PV,{y}"),
    "tags over descriptions": log("tag,F1.MV,F1.PV\ndesc,Feed OP,Feed PV"),
    "time for each tag": log("PV Time;PV ValueY;OP Time;OP ValueY", "{d};{y};{d};{u}"),
}
