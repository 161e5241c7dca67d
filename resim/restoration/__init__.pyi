from .jobs import Crew as Crew
from .jobs import Job as Job
from .strategies.dispatch import Briefing as Briefing
from .strategies.dispatch import Strategy as Strategy
from .strategies.dispatch import by_priority as by_priority
