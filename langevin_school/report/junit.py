"""A scorecard as JUnit XML, for a CI server to show."""

import re
from xml.etree import ElementTree

from langevin_school.claims.scorecard import Scorecard

_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def junit(card: Scorecard) -> str:
    """One test case a claim. It fails if its verdict is not the expected one."""
    suite = ElementTree.Element("testsuite", name=card.title)

    def case(id: str) -> ElementTree.Element:
        return ElementTree.SubElement(suite, "testcase", classname=id.split("/")[0], name=id)

    for each in card:
        element = case(each.id)
        numbers = (
            f"{each.verdict}: predicted {each.predicted:.5g}, measured {each.measured:.5g} "
            f"[{each.interval[0]:.5g}, {each.interval[1]:.5g}], tolerance {each.tolerance:.3g}"
        )
        if not each.as_expected:
            ElementTree.SubElement(
                element, "failure", message=f"expected {each.expected}; {numbers}"
            )
        ElementTree.SubElement(element, "system-out").text = f"{numbers}\n{each.note}".strip()
    for id, reason in card.untested:
        ElementTree.SubElement(case(id), "error" if id in card.owed else "skipped", message=reason)
    suite.set("tests", str(len(suite)))
    for count, tag in (("failures", "failure"), ("errors", "error"), ("skipped", "skipped")):
        suite.set(count, str(len(suite.findall(f"testcase/{tag}"))))
    root = ElementTree.Element("testsuites")
    root.append(suite)
    ElementTree.indent(root)
    text = _NOT_XML.sub(" ", ElementTree.tostring(root, "unicode"))
    return f'<?xml version="1.0" encoding="utf-8"?>\n{text}\n'
