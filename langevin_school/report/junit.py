"""A scorecard as JUnit XML, for a CI server to show."""

import re
from xml.etree import ElementTree

from langevin_school.verdicts.outline import rows_of
from langevin_school.verdicts.scorecard import Scorecard

_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def junit(card: Scorecard) -> str:
    """The XML, with a test case for each claim, which fails on an unexpected verdict.

    The suite's properties give each claim's scope, since Jenkins's schema allows a case none.
    """
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(root, "testsuite", name=card.title)
    scopes = ElementTree.SubElement(suite, "properties")
    for row in rows_of(card):
        if row.scope:
            ElementTree.SubElement(scopes, "property", name=f"scope of {row.id}", value=row.scope)
        case = ElementTree.SubElement(
            suite, "testcase", classname=row.id.split("/")[0], name=row.id
        )
        if row.outcome is None:
            ElementTree.SubElement(case, "error" if row.surprise else "skipped", message=row.note)
            continue
        found = f"{row.verdict} [{row.label}]: {row.readout}"
        if row.surprise:
            ElementTree.SubElement(case, "failure", message=f"{row.surprise}; {found}")
        lines = filter(None, (row.statement, found, row.note))
        ElementTree.SubElement(case, "system-out").text = "\n".join(lines)
    suite.set("tests", str(len(suite.findall("testcase"))))
    for count, tag in (("failures", "failure"), ("errors", "error"), ("skipped", "skipped")):
        suite.set(count, str(len(suite.findall(f"testcase/{tag}"))))
    ElementTree.indent(root)
    text = _NOT_XML.sub(" ", ElementTree.tostring(root, "unicode"))
    return f'<?xml version="1.0" encoding="utf-8"?>\n{text}\n'
