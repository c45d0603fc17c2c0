"""The results as JUnit XML, which CI services display."""

from collections import Counter
from collections.abc import Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from viewer.regression.verdict import Verdict
from viewer.text import printable

_TAGS = {"failed": "failure", "broken": "error"}


def junit_xml(title: str, verdicts: Sequence[Verdict]) -> bytes:
    title = printable(title)
    counts = Counter(verdict.status for verdict in verdicts)
    totals = {
        "name": title,
        "tests": str(len(verdicts)),
        "failures": str(counts["failed"]),
        "errors": str(counts["broken"]),
        "time": f"{sum(verdict.seconds for verdict in verdicts):.3f}",
    }
    root = Element("testsuites", totals)
    suite = SubElement(root, "testsuite", totals, skipped="0")
    for verdict in verdicts:
        name, seconds = printable(verdict.case.name), f"{verdict.seconds:.3f}"
        case = SubElement(suite, "testcase", classname=title, name=name, time=seconds)
        if verdict.is_failure:
            problem = SubElement(case, _TAGS[verdict.status], message=printable(verdict.summary))
            problem.text = "\n".join(verdict.details)
    indent(root)
    return tostring(root, "utf-8", xml_declaration=True) + b"\n"
