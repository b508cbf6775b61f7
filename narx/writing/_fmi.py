"""The C and the XML that make our exported code a co-simulation unit of FMI 2.0."""

from __future__ import annotations

import re
from xml.etree import ElementTree

from narx.model import Model
from narx.model.dynamics.characteristics import usual_inputs
from narx.terms import Term

_WRAPPER = """
#include <stdlib.h>
#include <string.h>

#ifdef _WIN32
#define FMI __declspec(dllexport)
#else
#define FMI __attribute__((visibility("default")))
#endif

enum { OK = 0, FAILED = 3, N_INPUTS = narx_n_inputs, N_OUTPUTS = narx_n_outputs };

typedef struct {
    narx_state state;
    double u[N_INPUTS + 1]; // C has no empty array
    double start;
    long n_samples; // that have passed
    int has_begun;
} unit;

FMI const char *fmi2GetTypesPlatform(void) { return "default"; }
FMI const char *fmi2GetVersion(void) { return "2.0"; }
FMI void fmi2FreeInstance(void *c) { free(c); }

FMI int fmi2Reset(void *c)
{
    static const double usual[] = {@USUAL@};
    memset(c, 0, sizeof(unit));
    memcpy(((unit *)c)->u, usual, sizeof usual);
    return OK;
}

FMI void *fmi2Instantiate(const char *name, int type, const char *guid, const char *resources,
                          const void *callbacks, int is_visible, int logs)
{
    unit *self = type == 1 && guid && !strcmp(guid, "@GUID@") ? malloc(sizeof(unit)) : NULL;
    if (self)
        fmi2Reset(self);
    return self;
}

FMI int fmi2SetupExperiment(void *c, int has_tolerance, double tolerance, double start,
                            int has_stop, double stop)
{
    ((unit *)c)->start = start;
    return OK;
}

FMI int fmi2SetReal(void *c, const unsigned *references, size_t n, const double *values)
{
    for (size_t i = 0; i < n; i++) {
        if (references[i] >= N_INPUTS)
            return FAILED;
        ((unit *)c)->u[references[i]] = values[i];
    }
    return OK;
}

// Until the first step, the plant is at rest under whatever the inputs are.
static void begin(unit *self)
{
    if (!self->has_begun)
        narx_state_init(&self->state, self->u, NULL);
}

// An output may depend on the present input, so it is taken from a step that is then undone.
FMI int fmi2GetReal(void *c, const unsigned *references, size_t n, double *values)
{
    unit *self = c;
    double y[N_OUTPUTS];
    begin(self);
    narx_state trial = self->state;
    narx_state_step(&trial, self->u, NULL, y);
    for (size_t i = 0; i < n; i++) {
        if (references[i] >= N_INPUTS + N_OUTPUTS)
            return FAILED;
        values[i] = references[i] < N_INPUTS ? self->u[references[i]] : y[references[i] - N_INPUTS];
    }
    return OK;
}

// Takes as many samples as fall due, with the inputs held.
FMI int fmi2DoStep(void *c, double time, double step, int is_final)
{
    unit *self = c;
    double y[N_OUTPUTS];
    begin(self);
    self->has_begun = 1;
    for (; self->n_samples + 1 <= (time + step - self->start) / @PERIOD@ + 1e-6; self->n_samples++)
        narx_state_step(&self->state, self->u, NULL, y);
    return OK;
}

"""
_IDLE = "EnterInitializationMode ExitInitializationMode Terminate SetDebugLogging"
_NO_VARIABLES = "GetInteger GetBoolean GetString SetInteger SetBoolean SetString"
_UNSUPPORTED = """
GetFMUstate SetFMUstate FreeFMUstate SerializedFMUstateSize SerializeFMUstate DeSerializeFMUstate
GetDirectionalDerivative SetRealInputDerivatives GetRealOutputDerivatives CancelStep GetStatus
GetRealStatus GetIntegerStatus GetBooleanStatus GetStringStatus
"""


def wrapper(model: Model, guid: str) -> str:
    """Return the functions of the standard, to follow the model's C under the prefix narx."""
    usual = ", ".join(map(repr, [*usual_inputs(model).tolist(), 0.0]))
    text = _WRAPPER.replace("@USUAL@", usual).replace("@GUID@", guid)
    stubs = [f"FMI int fmi2{name}(void *c) {{ return OK; }}" for name in _IDLE.split()]
    stubs += [
        f"FMI int fmi2{name}(void *c, const unsigned *r, size_t n) {{ return n ? FAILED : OK; }}"
        for name in _NO_VARIABLES.split()
    ]
    stubs += [f"FMI int fmi2{name}(void *c) {{ return FAILED; }}" for name in _UNSUPPORTED.split()]
    return text.replace("@PERIOD@", repr(model.sampling_period or 1.0)) + "\n".join(stubs) + "\n"


def description(model: Model, name: str, guid: str) -> bytes:
    """Return ``modelDescription.xml``."""
    add = ElementTree.SubElement
    head = {"fmiVersion": "2.0", "modelName": name, "guid": guid, "generationTool": "subsetsearch"}
    root = ElementTree.Element("fmiModelDescription", head)
    add(root, "CoSimulation", modelIdentifier=name, canHandleVariableCommunicationStepSize="true")
    add(root, "DefaultExperiment", startTime="0", stepSize=repr(model.sampling_period or 1.0))
    variables, structure = add(root, "ModelVariables"), add(root, "ModelStructure")
    outputs, unknowns = add(structure, "Outputs"), add(structure, "InitialUnknowns")
    n, usual = len(model.inputs), usual_inputs(model).tolist()
    for i, signal in enumerate(model.inputs + model.outputs):
        role = "input" if i < n else "output"
        label = re.sub(r"[\x00-\x1f]", " ", signal)  # which XML or the standard forbids
        variable = add(
            variables, "ScalarVariable", name=label, valueReference=str(i), causality=role
        )
        add(variable, "Real", {"start": repr(usual[i])} if i < n else {})
        if i >= n:
            present = _read_at_once(model.expanded.equations, signal)
            reads = " ".join(str(j) for j, each in enumerate(model.inputs, 1) if each in present)
            add(outputs, "Unknown", index=str(i + 1), dependencies=reads)
            add(unknowns, "Unknown", index=str(i + 1))
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, encoding="UTF-8", xml_declaration=True))


def _read_at_once(equations: dict[str, dict[Term, float]], name: str) -> set[str]:
    """Return the signals whose present samples reach one."""
    factors = (factor for term in equations.get(name, ()) for factor in term.factors)
    own = {signal for factor in factors for signal, lag in factor.samples if not lag}
    return own.union(*(_read_at_once(equations, signal) for signal in own))
