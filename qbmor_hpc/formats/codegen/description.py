"""An FMU's modelDescription.xml, for FMI 2.0. Rank-local."""

import xml.etree.ElementTree as xml
from collections.abc import Sequence

from ..._version import __version__
from ...system import Port
from .c_source import RTOL, CModel
from .spelling import printable

_STEPS = 400  # In the default experiment, as in `qbmor simulate`.
_CAPABILITIES = (
    "canHandleVariableCommunicationStepSize",
    "canInterpolateInputs",
    "canGetAndSetFMUstate",
    "canSerializeFMUstate",
)


def model_description(code: CModel, guid: str, sources: Sequence[str]) -> bytes:
    root = xml.Element(
        "fmiModelDescription",
        fmiVersion="2.0",
        modelName=code.name,
        guid=guid,
        description="\n".join(map(printable, code.summary)),
        generationTool=f"qbmor {__version__}",
        variableNamingConvention="flat",
    )
    kind = xml.SubElement(root, "CoSimulation", {"modelIdentifier": code.name, **dict.fromkeys(_CAPABILITIES, "true")})
    files, categories = xml.SubElement(kind, "SourceFiles"), xml.SubElement(root, "LogCategories")
    for name in sources:
        xml.SubElement(files, "File", name=name)
    for name in ("logStatusWarning", "logStatusError"):
        xml.SubElement(categories, "Category", name=name)
    t_end = code.t_end
    experiment = {"startTime": 0.0, "stopTime": t_end, "tolerance": RTOL, "stepSize": t_end / _STEPS}
    xml.SubElement(root, "DefaultExperiment", _numbers(experiment))

    variables, ports = xml.SubElement(root, "ModelVariables"), code.ports
    for one in ports.signals:
        _add_variable(variables, one, "input", start=one.rest)
    for one in ports.parameters:
        _add_variable(variables, one, "parameter", start=one.middle)
    for name in ports.outputs:
        _add_variable(variables, Port(name), "output")

    structure = xml.SubElement(root, "ModelStructure")
    for section in (xml.SubElement(structure, tag) for tag in ("Outputs", "InitialUnknowns")):
        for index in range(len(ports.inputs), len(variables)):
            xml.SubElement(section, "Unknown", index=str(index + 1))
    # Without this, importers take every feedback around the model for an algebraic loop.
    for unknown, inputs in zip(structure[0], code.feedthrough, strict=True):
        unknown.set("dependencies", " ".join(str(a + 1) for a in inputs))
    xml.indent(root)
    return xml.tostring(root, "UTF-8", xml_declaration=True)


def _add_variable(variables: xml.Element, port: Port, causality: str, **start: float) -> None:
    variable = xml.SubElement(
        variables,
        "ScalarVariable",
        name=port.name,
        valueReference=str(len(variables)),
        causality=causality,
        variability="fixed" if causality == "parameter" else "continuous",
    )
    xml.SubElement(variable, "Real", _numbers(start | dict(zip(("min", "max"), port.range or (), strict=False))))


def _numbers(attributes: dict[str, float]) -> dict[str, str]:
    return {name: repr(float(value)) for name, value in attributes.items()}
