from ..._sensors.observation import Observation
from ..belief import Summary
from ..glmb import GroupedGLMB
from .step import UpdateSettings

def posterior(
    prior: GroupedGLMB,
    observation: Observation,
    options: UpdateSettings,
    summary: Summary,
    particles: int,
    key: int,
) -> tuple[GroupedGLMB, float, float, int]: ...
