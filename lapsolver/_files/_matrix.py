from lapsolver._files.matrix import *  # noqa: F403
