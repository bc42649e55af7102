"""Costs under 2027, FY28 or "staff 2029" in the projects' own table, which are profiles with planned starts."""

import re
from collections.abc import Sequence

from distsim.errors import InputError, listing
from distsim.files.tables import Table
from distsim.files.tables.cells.names import fold, quoted
from distsim.files.tables.cells.units import without_unit
from distsim.files.tables.projects.profiles import LONGEST_PROFILE, resources_and_periods
from distsim.files.tables.projects.schedules import periods_of
from distsim.problem.schedule import resource_among

USUAL_RESOURCE = "cost"
_YEAR = r"(?:fy|cy)?(?:20)?\d\d"
_SEVERAL_YEARS = rf"(?:beyond|after|post|from){_YEAR}|{_YEAR}(?:\+|plus|onwards?|and(?:later|after|beyond))"  # folded


def year_columns(table: Table, resources: Sequence[str], taken: Sequence[str]) -> dict[str, tuple[str, int]]:
    """Gives the resource and the year of each such column, among those that neither the model nor `taken` names."""
    of_rules = {table.find(name) for name in taken if table.is_unambiguous(name)}
    headers = [table.headers[at] for at in table.unused_columns() if at not in of_rules]
    known = list(resources) or [USUAL_RESOURCE]
    years = {header: int(year) for header, year in periods_of(headers).items() if year and year >= LONGEST_PROFILE}

    columns = {}
    for header, (name, year) in resources_and_periods(each for each in headers if each not in years).items():
        if year >= LONGEST_PROFILE and (at := resource_among(known, name)) is not None:
            columns[header] = (known[at], year)
    named = {resource for resource, _ in columns.values()}
    unnamed = [resource for resource in known if resource not in named]
    if len(known) == 1 and not {year for _, year in columns.values()} & set(years.values()):
        unnamed = known  # as in "cost 2027", "2028", "2029"
    if years and unnamed:
        resource = _resource_of_bare_years(table, unnamed, next(iter(years)))
        columns |= {header: (resource, year) for header, year in years.items()}
    if columns:
        _refuse_several_years(table, headers, known)
    return columns


def _refuse_several_years(table: Table, headers: list[str], resources: list[str]) -> None:
    """The costs under a header such as "2029+" belong to no one year, and would be lost."""
    pattern = re.compile(rf"(?:{'|'.join(re.escape(fold(name)) for name in resources)})?(?:{_SEVERAL_YEARS})")
    for header in headers:
        if pattern.fullmatch(fold(without_unit(header))):
            remedy = f"say {table.skipping_columns([header])}" if table.source else "drop it"
            raise InputError(
                f"{table.origin}: the column {quoted(header)} is for several years. If it holds costs, head it with "
                f"one year, or spread it over its years; if not, {remedy}"
            )


def _resource_of_bare_years(table: Table, resources: list[str], header: str) -> str:
    """It is the only one that has no column of its own, or else the cost."""
    candidates = [name for name in resources if table.find(name) is None] or resources
    if len(candidates) == 1:
        return candidates[0]
    if (at := resource_among(candidates, USUAL_RESOURCE)) is not None:
        return candidates[at]
    raise InputError(
        f"{table.origin}: the column {quoted(header)} may be of {listing(candidates)}; "
        f"name the resource in the header of each year, as in {quoted(f'{candidates[0]} {header}')}"
    )
