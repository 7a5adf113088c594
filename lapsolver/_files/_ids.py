from lapsolver._files.ids import *  # noqa: F403
