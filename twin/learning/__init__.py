"""Environments for reinforcement learning. Importing this registers `twin/Sharing-v0`.

docs/learning.md describes them.
"""

from twin.errors import require

for _module in ("gymnasium", "pettingzoo", "greenlet", "PIL"):
    require(_module, extra="learning")

import gymnasium  # noqa: E402

from twin.learning import policies  # noqa: E402
from twin.learning.links import LinksEnv, as_scheduler  # noqa: E402
from twin.learning.policies import play  # noqa: E402
from twin.learning.sharing import SharingEnv, as_scheme  # noqa: E402

__all__ = [
    "LinksEnv",
    "SharingEnv",
    "as_scheduler",
    "as_scheme",
    "parallel_env",
    "play",
    "policies",
]

parallel_env = LinksEnv
gymnasium.register("twin/Sharing-v0", entry_point="twin.learning.sharing:SharingEnv")
