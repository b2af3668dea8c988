"""Dates and times of day that are written as text, or spread over several columns."""

from __future__ import annotations

import datetime
import re
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = f"(?i:(?:{'|'.join(_MONTHS)})[a-z]*)"
_WEEKDAY = r"(?i:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?"
_ZONE = r"Z|(?:UTC|GMT)?[-+]\d\d(?::?\d\d)?|UTC|GMT"
_ISO = re.compile(
    rf"\d{{4}}-\d\d(-\d\d([T ]\d\d(:?\d\d(:?\d\d([.,]\d+)?)?)? ?({_ZONE})?)?)?$"
    rf"|\d{{8}}T\d{{4,6}}([.,]\d+)?({_ZONE})?$"
)
# Three fields in any order, and what follows them.
_FIELDS = re.compile(
    rf"^{_WEEKDAY}(\d{{1,4}}|{_MONTH})(?:[/.-] ?|(?<=[A-Za-z]) +| (?=[A-Za-z]))(\d\d?|{_MONTH})"
    r"(?:[/.-] ?|,? +)(\d{4}|\d\d?)\.?(?:[\sT,_]+(.*))?$"
)
_CTIME = re.compile(rf"^{_WEEKDAY}({_MONTH}) +(\d\d?) (\d\d:\d\d:\d\d(?: UTC| GMT)?) (\d{{4}})$")
_TIME_OF_DAY = re.compile(
    r"^(\d\d?)(?:[:.h-](\d\d)(?:[:.-](\d\d(?:[.,]\d+)?))?)?\s*(?:([AaPp])\.? ?[Mm]\.?)?"
    rf"\s*({_ZONE})?$"
)
CLOCK = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[AaPp][Mm])?$")
_END_OF_DAY = r"^([-\d]{8,10}[T ])24(?=(?::?00){0,2}(?:[.,]0+)?(?:$|[ Z+-]))"
_LEAP_SECOND = r"^([-\d]{8,10}[T ]\d\d:?\d\d:?)60"
_HHMM = re.compile(r"(?i)hh:?mm|h(ou)?r[ _/]?min(ute)?s?")
_DAY_OF_YEAR = "day of the year"
_PARTS = ("year", "month", "day", "hour", "minute", "second")
_NAMES_OF_PARTS = {
    "year": r"y(ea)?r|y{2,4}",
    "month": r"mon(th)?|mo",
    "day": r"day|dd|dom",
    "hour": r"h(ou)?r|hh",
    "minute": r"min(ute)?",
    "second": r"sec(ond)?|ss",
    _DAY_OF_YEAR: r"doy|day[ _]?of[ _]?(the[ _])?year|(j|jul|julian|y|year)[ _]?day",
    "week": r"week|wk",
}


def is_date(value: object) -> bool:
    if not isinstance(value, str):
        return isinstance(value, datetime.date | np.datetime64) or hasattr(value, "calendar")
    text = value.strip()
    if fields := _FIELDS.match(text):  # "1.2.3" is a code, and "1.234 56" a number
        first, _, last, _ = fields.groups()
        return len(first) == 4 or (len(last) > 1 and not (first.isdigit() and len(first) == 3))
    return bool(_ISO.match(text) or _CTIME.match(text))


def as_text(values: Any) -> pd.Series:
    """Stripped, with None for blanks."""
    text = pd.Series(np.asarray(values, dtype=object)).astype("string").str.strip()
    return pd.Series(text.mask(text == "").to_numpy(object, na_value=None), dtype=object)


def order_of(values: Any, name: Hashable | None) -> str | None:
    """ "dmy" or "mdy" for dates that start with a day or a month; None for anything else."""
    some = [x for x in np.asarray(values[:50], dtype=object) if isinstance(x, str) and is_date(x)]
    if not some or _ISO.match(some[0].strip()):
        return None
    order = _order(_fields(as_text(values))[[0, 1, 2]].drop_duplicates().dropna(), name, None)
    return None if order == "ymd" else order


def from_text(text: pd.Series, name: Hashable | None, order: str | None) -> pd.DatetimeIndex:
    """NaT where a text is no date. ``order`` settles dates that both orders can read."""
    some = text.dropna()[:50]
    if sum(bool(_ISO.match(value)) for value in some) > len(some) / 2:
        return _from_iso(text, some)
    fields = _fields(text)
    codes, distinct = pd.MultiIndex.from_frame(fields[[0, 1, 2]].fillna("")).factorize()
    days = distinct.to_frame(index=False)
    dates = _dates(days, _order(days[days[0] != ""], name, order))
    return _at_times_of_day(pd.DatetimeIndex(dates).take(codes), fields[3].fillna("0"))


def _from_iso(text: pd.Series, some: pd.Series) -> pd.DatetimeIndex:
    zoned = any(re.search(rf"[T ][\d:.,]+ ?({_ZONE})$", value) for value in some)
    if any(re.search(r",|UTC|GMT", value) for value in some):
        text = text.str.replace(r" ?(UTC|GMT)$", "Z", regex=True).str.replace(",", ".")
        text = text.str.replace(r" ?(UTC|GMT)", "", regex=True)
    times = pd.DatetimeIndex(pd.to_datetime(text, format="ISO8601", utc=zoned, errors="coerce"))
    if (unread := text[times.isna() & text.notna().to_numpy()]).size:
        times = _with_overruns(text, unread, zoned)
    offsets = {value[-6:] for value in text.dropna()} if zoned else set()
    offsets = {x[0] if (x := re.search(r"[-+]\d\d:?\d\d$", end)) else "" for end in offsets}
    return times.tz_convert(offset) if len(offsets) == 1 and (offset := offsets.pop()) else times


def _with_overruns(text: pd.Series, unread: pd.Series, zoned: bool) -> pd.DatetimeIndex:
    """Read 24:00 as the next midnight, and a leap second as the second that follows it."""
    mended, seconds = text.copy(), pd.Series(0, text.index)
    for pattern, earlier, later_by in ((_END_OF_DAY, "00", 86400), (_LEAP_SECOND, "59", 1)):
        found = unread[unread.str.match(pattern)]
        mended[found.index] = found.str.replace(pattern, rf"\g<1>{earlier}", regex=True)
        seconds[found.index] = later_by
    times = pd.DatetimeIndex(pd.to_datetime(mended, format="ISO8601", utc=zoned, errors="coerce"))
    return times + seconds.to_numpy().astype("m8[s]")


def _fields(text: pd.Series) -> pd.DataFrame:
    if any(map(_CTIME.match, text.dropna()[:50])):
        text = text.str.replace(_CTIME, r"\1 \2 \4 \3", regex=True)
    return text.str.extract(_FIELDS).astype(object)


def _dates(fields: pd.DataFrame, order: str) -> pd.Series:
    year, month, day = (fields[order.index(part)] for part in "ymd")
    month = month.map(
        lambda x: str(_MONTHS.index(x[:3].lower()) + 1) if x[:3].lower() in _MONTHS else x
    )
    century = "%Y" if (year.str.len() == 4).any() else "%y"
    return pd.to_datetime(
        year + " " + month + " " + day, format=f"{century} %m %d", errors="coerce"
    )


def _order(days: pd.DataFrame, name: Hashable | None, known: str | None) -> str:
    """Of the orders that read the most dates, the only one."""
    if not len(days) or (days[0].str.fullmatch(r"\d{4}")).mean() > 0.5:
        return "ymd"
    # A year of two digits may come first too, unless the first field changes faster than the last.
    may_lead = (days[2].str.len() <= 2).all() and days[0].nunique() <= days[2].nunique()
    orders = ["dmy", "mdy"]
    if may_lead and days[0].str.fullmatch(r"\d\d").all():
        orders.append("ymd")
    dates = {order: _dates(days, order) for order in orders}
    readable = np.logical_or.reduce([x.notna() for x in dates.values()])
    fitting = [order for order in orders if dates[order].notna()[readable].all()]
    if known in fitting or (fitting and all(dates[x].equals(dates[fitting[0]]) for x in fitting)):
        return known if known in fitting else fitting[0]
    if "ymd" in fitting:
        fault = "which may be day-first or month-first, or start with the year"
    elif fitting:
        fault = "which may be day-first or month-first"
    else:
        fault = "of which some are day-first and others month-first"
    raise ValueError(
        f"{'The index' if name is None else repr(name)} holds dates such as "
        f"{'/'.join(days.iloc[0])!r}, {fault}. Convert them with pd.to_datetime(..., format=...)."
    )


def times_of_day(text: pd.Series) -> tuple[pd.TimedeltaIndex, pd.Series]:
    """The time since midnight, and each text's zone or NaN."""
    codes, distinct = pd.factorize(text.fillna(""))
    parts = pd.Series(distinct, dtype=object).str.extract(_TIME_OF_DAY).astype(object)
    hour, minute, second = (
        pd.to_numeric(parts[i].map(lambda x: str(x).replace(",", ".")), errors="coerce")
        for i in range(3)
    )
    valid = (hour <= np.where(parts[3].isna(), 24, 12)) & ~(minute >= 60) & ~(second >= 61)
    hour = hour.where(parts[3].isna(), hour % 12 + 12 * parts[3].isin(["P", "p"]))
    seconds = (3600 * hour + 60 * minute.fillna(0) + second.fillna(0)).where(valid)
    elapsed = pd.TimedeltaIndex(pd.to_timedelta((seconds * 1e6).round(), "us")).as_unit("us")
    return elapsed.take(codes), parts[4].take(codes)


def _at_times_of_day(dates: pd.DatetimeIndex, clock: pd.Series) -> pd.DatetimeIndex:
    elapsed, zones = times_of_day(clock)
    times = dates + elapsed
    if zones.isna().all():
        return times
    minutes = {zone: _minutes_east(zone) for zone in zones.dropna().unique()}
    times = (times - pd.to_timedelta(zones.map(minutes).to_numpy(float), "min")).tz_localize("UTC")
    east, *others = set(minutes.values())
    return (
        times if others else times.tz_convert(datetime.timezone(datetime.timedelta(minutes=east)))
    )


def _minutes_east(zone: str) -> int:
    parts = re.search(r"([-+])(\d\d):?(\d\d)?", zone)
    return int(f"{parts[1]}1") * (60 * int(parts[2]) + int(parts[3] or 0)) if parts else 0


def with_clock(dates: pd.Index, clock: Any, names: Sequence[Hashable]) -> pd.DatetimeIndex:
    """A column of dates, and one of times of day. Numbers are hours, or else HHMM."""
    if not isinstance(dates, pd.DatetimeIndex):
        raise ValueError(
            f"time={list(names)!r} must name the dates and then the times of day, or numbers for "
            f"the year, month, day, hour and so on. {names[0]!r} holds no dates."
        )
    clock = pd.Index(np.asarray(clock))
    if clock.dtype.kind == "M":  # as spreadsheets hold a time of day
        clock = clock - clock.normalize()
    elif clock.dtype.kind in "iuf" and clock.max() <= 24 and not _HHMM.match(str(names[-1])):
        # Ten minutes are written as 0.1667 h, which is 0.12 s more.
        seconds = 3600 * clock.to_numpy(float)
        minutes = 60 * np.round(seconds / 60)
        on_minutes = not (np.abs(seconds - minutes) > 0.2).any()
        clock = pd.to_timedelta(minutes, "s") if on_minutes else pd.to_timedelta(clock, "h")
    elif clock.dtype.kind in "iuf":
        clock = clock.map(lambda x: f"{x // 100:.0f}:{x % 100:02g}")
    if isinstance(clock, pd.TimedeltaIndex):
        return dates.normalize() + clock
    return _at_times_of_day(dates.normalize(), as_text(clock))


def part_named(name: Hashable) -> str | None:
    """Tell which part of a time a column's name stands for, if it is a usual one."""
    for part, pattern in _NAMES_OF_PARTS.items():
        if re.fullmatch(f"(?i)({pattern})s?", str(name).strip()):
            return part
    return None


def are_numbered(names: Sequence[Hashable]) -> bool:
    """Tell numbers from the year on from a date and a time of day."""
    return len(names) > 2 or part_named(names[1]) == _DAY_OF_YEAR


def from_numbers(columns: Sequence[Any], names: Sequence[Hashable]) -> pd.DatetimeIndex:
    """Read a year, a month and a day or a day of the year, and then any parts of the time."""
    ordinal = part_named(names[1]) == _DAY_OF_YEAR
    of_date = ("year", _DAY_OF_YEAR) if ordinal else _PARTS[:3]
    expected = (*of_date, *_PARTS[3:])
    for name, due in zip(names, expected, strict=False):
        if (part := part_named(name)) not in (due, None):
            raise ValueError(
                f"time={list(names)!r} has the {part} where the {due} belongs. Name the year, "
                "month, day, hour and so on in that order, or the year, 'DoY', hour and so on."
            )
    parts = pd.DataFrame(
        {
            part: pd.to_numeric(np.asarray(column), errors="coerce").astype(float)
            for part, column in zip(expected, columns, strict=False)
        }
    )
    of_clock = [part for part in parts if part not in of_date]
    times = _ordinal_dates(parts, whole=bool(of_clock)) if ordinal else _calendar_dates(parts)
    written = parts[list(of_date)].notna().all(axis=1).to_numpy()
    unread = not written.any() or times[written].isna().mean() > 0.1
    if len(columns) > len(expected) or unread:
        raise ValueError(
            f"time={list(names)!r} must hold the {', '.join(expected[:-1])} and second, in that "
            "order, and does not. Build the times with pd.to_datetime."
        )
    if len(of_clock) == 1:
        return with_clock(times, columns[-1], names)
    for part, most in zip(of_clock, (24, 60, 61), strict=False):
        times += pd.to_timedelta(parts[part].where(parts[part].between(0, most)).to_numpy(), part)
    return times


def _calendar_dates(parts: pd.DataFrame) -> pd.DatetimeIndex:
    complete = parts[list(_PARTS[:3])].dropna()
    return pd.DatetimeIndex(pd.to_datetime(complete, errors="coerce").reindex(parts.index))


def _ordinal_dates(parts: pd.DataFrame, whole: bool) -> pd.DatetimeIndex:
    """Count 1 January as day 1. A year's last stamp may be on day 366 or 367, its next midnight."""
    starts = _calendar_dates(parts.assign(month=1, day=1))
    days = parts[_DAY_OF_YEAR].to_numpy() - 1
    valid = (days >= 0) & (days <= 365 + starts.is_leap_year) & (parts["year"].to_numpy() >= 1000)
    if whole:  # a fraction beside an hour would count the time of day twice
        valid &= days == np.floor(days)
    return starts + pd.to_timedelta(np.where(valid, days, np.nan), "D").round("ms")
