import io

import openpyxl

from refugia.landscapes.spec import LandscapeSpec


def build(kind, **keys):
    return LandscapeSpec(kind=kind, **keys).build()


def arcs(landscape, species=0, value="weight"):
    """One species' one-way links as {(from id, to id): value}."""
    links, ids = landscape.links[species].written_out(), landscape.ids
    ends = zip(links.source, links.target, getattr(links, value).tolist(), strict=True)
    return {(ids[a], ids[b]): number for a, b, number in ends}


def pairs(landscape, species=0):
    """The linked pairs, each as its two ids in order and joined by a hyphen."""
    return {"-".join(sorted(pair)) for pair in arcs(landscape, species)}


def workbook(**sheets):
    """The bytes of an Excel file with these rows on each sheet."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()
