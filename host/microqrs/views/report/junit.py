"""Checks as JUnit XML, which CI services read."""

from collections.abc import Mapping, Sequence
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from microqrs.common.text import printable
from microqrs.evaluate.checks import Check


def results_xml(suite_name: str, checks: Sequence[Check], properties: Mapping[str, object]) -> str:
    suite = _suite(suite_name, len(checks), failures=sum(not each.passed for each in checks))
    listed = SubElement(suite, "properties")
    for name, value in properties.items():
        SubElement(listed, "property", name=name, value=printable(str(value)))
    for check in checks:
        case = SubElement(suite, "testcase", classname=suite_name, name=printable(check.name))
        if not check.passed:
            failure = SubElement(case, "failure", message=printable(check.message))
            failure.text = "\n".join(map(printable, check.detail.split("\n")))
        SubElement(case, "system-out").text = printable(check.message)
    return _document(suite)


def error_xml(suite_name: str, message: str) -> str:
    """For a run that never came to a result."""
    suite = _suite(suite_name, 1, errors=1)
    case = SubElement(suite, "testcase", classname=suite_name, name="run")
    SubElement(case, "error", message=printable(message))
    return _document(suite)


def _suite(name: str, tests: int, failures: int = 0, errors: int = 0) -> Element:
    return Element(
        "testsuite", name=name, tests=str(tests), failures=str(failures), errors=str(errors)
    )


def _document(suite: Element) -> str:
    root = Element("testsuites", suite.attrib)
    root.append(suite)
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{ElementTree.tostring(root, "unicode")}\n'
