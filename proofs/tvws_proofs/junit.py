"""Proof obligations as JUnit XML, for CI servers."""

from collections.abc import Sequence
from xml.etree import ElementTree

from tvws_proofs.obligation import Obligation, Result

_ELEMENTS: dict[Result, str] = {"refuted": "failure", "unknown": "error"}


def junit_xml(obligations: Sequence[Obligation]) -> bytes:
    results = [obligation.result for obligation in obligations]
    totals = {f"{tag}s": str(results.count(result)) for result, tag in _ELEMENTS.items()}
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(root, "testsuite", totals, name="tvws prove")
    suite.set("tests", str(len(results)))
    for obligation in obligations:
        names = {"classname": f"prove.{obligation.kind}", "name": obligation.title}
        case = ElementTree.SubElement(suite, "testcase", names)
        if tag := _ELEMENTS.get(obligation.result):
            story = obligation.story.in_words() if obligation.story else []
            ElementTree.SubElement(case, tag, message=obligation.detail).text = "\n".join(story)
    ElementTree.indent(root)
    document: bytes = ElementTree.tostring(root, "utf-8", xml_declaration=True)
    return document
