from lapsolver._files.part import *  # noqa: F403
