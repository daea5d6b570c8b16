"""The nyquist plugin: controllers of fixed structure, after Polak and Wu."""

import ctrlx
from ctrlx import moved_names
from ctrlx.extending import SYSTEM_CLASSES
from ctrlx_nyquist.goals import (
    GainGoal,
    ImpulseGoal,
    LoopShapeGoal,
    MarginsGoal,
    MaxLoopGainGoal,
    MinLoopGainGoal,
    PolesGoal,
    StepGoal,
    StepTrackingGoal,
    TrackingGoal,
    VarianceGoal,
)
from ctrlx_nyquist.pid import pidtune
from ctrlx_nyquist.poles import Disk, HalfPlane, Parabola, Sector, modified_nyquist
from ctrlx_nyquist.structures import tunable, tunable_from, tunable_pid
from ctrlx_nyquist.tuning import hinfstruct, stabilize, tune

__getattr__ = moved_names.forwarder(__name__)


@ctrlx.hookimpl
def ctrlx_exports() -> list[ctrlx.Export]:
    """The plugin's operations."""
    methods = modified_nyquist, stabilize, tune, hinfstruct, pidtune
    structures = tunable, tunable_pid, tunable_from
    in_frequency = (
        GainGoal,
        TrackingGoal,
        MarginsGoal,
        LoopShapeGoal,
        MinLoopGainGoal,
        MaxLoopGainGoal,
    )
    others = StepGoal, ImpulseGoal, StepTrackingGoal, VarianceGoal, PolesGoal
    classes = *in_frequency, *others, HalfPlane, Sector, Parabola, Disk
    return [
        *(ctrlx.Export(method, SYSTEM_CLASSES) for method in methods),
        *(ctrlx.Export(function) for function in structures),
        *(ctrlx.Export(cls) for cls in classes),
    ]
