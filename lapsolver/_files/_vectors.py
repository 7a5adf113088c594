from lapsolver._files.vectors import *  # noqa: F403
