from lapsolver._files.source import *  # noqa: F403
