"""One short wall test, written in the ways that loggers and their users write it."""

from datetime import datetime, timedelta

import numpy as np

TIMES = np.arange(24) * 5.0
WALL, AIR = np.round(19.5 + 2 * np.sqrt(TIMES), 1), np.round(19.4 + TIMES / 50, 1)
START = datetime(2026, 3, 14, 11, 30)


def written(head, row, foot="", unit="C", rows=slice(None)):
    """In `row`, n counts, t is in seconds and d a date; w and a are readings, W and A with decimal commas."""
    gain, zero = {"C": (1, 0), "F": (1.8, 32), "K": (1, 273.15), "cK": (100, 27315)}[unit]
    lines = []
    for n, (t, wall, air) in list(enumerate(zip(TIMES, WALL, AIR, strict=True), 1))[rows]:
        w, a = f"{wall * gain + zero:.2f}", f"{air * gain + zero:.2f}"
        commas = {"W": w.replace(".", ","), "A": a.replace(".", ",")}
        d = START + timedelta(seconds=t)
        lines.append(
            row.format(n=n, t=f"{t:g}", ms=t * 1000, s=timedelta(seconds=t), d=d, w=w, a=a, **commas)
        )
    return "\n".join(filter(None, [head, *lines, foot])) + "\n"


def segment(x0=0, clock="11:30:00.1234567890123", samples=24, step=5, unit="Deg F"):
    keys = {"Samples": samples, "Date": "2026/03/14", "Time": clock, "Y_Unit_Label": unit}
    keys |= {"X_Dimension": "Time", "X0": f"{x0:.16E}", "Delta_X": f"{step:.6f}"}
    lines = [f"{key}\t{value}\t{value}\t" for key, value in keys.items()]
    return "\n".join(["Channels\t2\t\t", *lines, "***End_of_Header***\t\t", "X_Value\tSurface\tAir\tComment"])


def in_two_segments(**second):
    first = written(LVM + segment(samples=12), "\t{w}\t{a}", unit="F", rows=slice(12))
    return first + written(segment(samples=12, **second), "\t{w}\t{a}", unit="F", rows=slice(12, None))


PLAIN, ROW = "time,temperature,air", "{t},{w},{a}"
LVM = (
    "LabVIEW Measurement\t\nWriter_Version\t2\nDate\t2026/03/14\nTime\t11:29:58\n***End_of_Header***\t\n\t\n"
)
SEVERAL_X = "X_Value\tSurface\tX_Value\tAir\tComment"
CHANNELS = "\n".join(
    f"{101 + n},{name},Temp (Type K),None,F,Temp (Type K)#1#0.016#Auto,False,1,0,F,Off,0,0,Alarm 1"
    for n, name in enumerate(["surface", "air", "", "", "", ""])
)
OPTRIS = "[Connect DataFile][1.1]\nDate:,14/03/2026\nTime:,11:30:00,417\nUnit:,°F\nValues:,2\nTime,Wall,Air,"

IN_FAHRENHEIT = {
    "title": (f"All readings in degrees Fahrenheit\n{PLAIN}", ROW),
    "key": (f"Site,nave\nTempUnit,F\n{PLAIN}", ROW),
    "comment under the header": (f"{PLAIN}\n# temperatures in F", ROW),
    "footer": (PLAIN, ROW, "Note: values are in °F"),
    "line above": (f"s,°F,°F\n{PLAIN}", ROW),
    "shifted line above": (f"Units:,s,F,F\n{PLAIN}", ROW),
    "line below": (f"{PLAIN}\nUnit,Deg F,Deg F", ROW),
    "column": (f"{PLAIN},unit", ROW + ",F"),
    "unnamed column": (PLAIN + ",", ROW + ",°F"),
    "leading column": ("time,Einheit,temperature,air", "{t},°F,{w},{a}"),
    "column each": ("time,surface,unit,RH,unit,air,unit", "{t},{w},DEGREE F,45.1,%RH,{a},DEGREE F"),
    "cells": (PLAIN, "{t},{w} °F,{a}F"),
    "garbled cells": (PLAIN, "{t},{w}Â°F,{a}℉"),
    "blanks": ("# in deg F\ntime surface air", "{t} {w} {a}"),
    "beside a figure": (f"Cold junction,23,°C\nLogger 2,Fahrenheit\n{PLAIN}", ROW),
    "beside a type": ("time,Surface TC (K) [°F],airF", ROW),
    "one header for both": ("time,surface (°F),air", ROW),
    "mojibake": ("time,Surface (Â°F),Air øF", ROW),
    "within headers": ("time,Surface °F avg,AirTempF", ROW),
    "channel list": ("CH1: surface, °F\nCH2: air, °F\ntime,CH1,CH2", ROW),
    "nearest": ("Unit: °C\ntime,surface [Grad Fahrenheit],air (deg. F)", ROW),
    "line for each": (f"Oven at 300 K\nAir in °F, temperature in °F\nTime unit: ms\n{PLAIN}", "{ms},{w},{a}"),
    "summary": (
        "Start;;Min;Max\nEnde;Wand [°F];67,1;99,2\n2;Luft [°F];66,9;70,1\nZeit;Wand;Luft",
        "{t};{W};{A}",
    ),
    "three heading lines": (
        "TOA5,site,CR1000,1\nTIMESTAMP,RECORD,BattV,Surface,AirT\nTS,RN,Volts,Deg F,Deg F\n,,Smp,Avg,Avg",
        "{d},{n},12.6,{w},{a}",
    ),
    "keysight": (
        f"Total Channels:,6\nChannel,Name,Function\n{CHANNELS}\nScan  Control:,Start Action:,Now\n"
        "Scan,Time," + ",".join(f"{101 + n} (F),Alarm {101 + n}" for n in range(6)),
        "{n},{d:%m/%d/%Y %H:%M:%S}:017,{w},0,{a},0" + ",-9.9E+37,0" * 4,
    ),
    "benchvue": (
        "Address,USB0\nScan Sweep Time (Sec),Scan Number,101 (°F)- surface,102 (°F)- air",
        "{d}.610,{n},{w},{a}",
    ),
    "hobo": (
        '"Plot Title: 1022"\n"#","Date Time, GMT+01:00","K-Type, °F (LGR S/N: 1, SEN S/N: 1, LBL: a wall)",'
        '"Temp, °F (LGR S/N: 1, SEN S/N: 2, LBL: air)","DewPt, °F (LGR S/N: 1)","Batt, V (LGR S/N: 1)",'
        '"Stopped (LGR S/N: 1)"',
        "{n},{d:%m/%d/%y %I:%M:%S %p},{w},{a},50.1,3.41,",
        "25,03/14/26 11:31:55 AM,,,,,Logged",
    ),
    "labview": (LVM + segment(), "{t}\t{W}\t{A}"),
    "labview with no x": (LVM + segment(), "\t{w}\t{a}"),
    "labview with several x": (
        f"{LVM}Y_Unit_Label\tDeg F\t\tDeg F\t\n***End_of_Header***\n{SEVERAL_X}",
        "{t}\t{w}\t{t}\t{a}",
    ),
    "optris": (OPTRIS, "0{s},000,{W},{A},", "-----------\nEnd of File"),
    "optris with tabs": (OPTRIS.replace(",", "\t"), "0{s}.000\t{w}\t{a}\t", "-----------\nEnd of File"),
}
LOGGED = {name: written(*form, unit="F") for name, form in IN_FAHRENHEIT.items()} | {
    "labview segments by x0": in_two_segments(x0=60),
    "labview segments by clock": in_two_segments(clock="11:31:00.1234567890123"),
    "kelvin": written(f"Messwerte in Kelvin\n{PLAIN}", ROW, unit="K"),
    "almemo": written(
        '"ALMEMO";"BEREICH:";"NiCr";"NiCr"\n"2590";"KOMMENTAR:";"Wand";"Luft"\n;"GW-MAX:";80,0;40,0\n'
        '"DATUM:";"ZEIT:";"M00: øC";"M01: øC"',
        '"{d:%d.%m.%y}";"{d:%H:%M:%S}";+{W};+{A}',
    ),
    "testo": written(
        "Gerätename: testo 176;;;\nMesswerte: 24;;;\nID;Datum;Uhrzeit;Oberflächentemperatur [°C];"
        "Lufttemperatur [°C];Luftfeuchte [%rF]",
        "{n};{d:%d.%m.%Y;%H:%M:%S};{W};{A};45,2",
    ),
}
