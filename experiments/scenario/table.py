"""The base of a scenario's tables, which devices share."""

from gridmatch.sim.settings import LARGEST as LARGEST
from gridmatch.sim.settings import Amount as Amount
from gridmatch.sim.settings import Limit as Limit
from gridmatch.sim.settings import Number as Number
from gridmatch.sim.settings import Positive as Positive
from gridmatch.sim.settings import Share as Share
from gridmatch.sim.settings import Table as Table
from gridmatch.sim.settings import Texts as Texts
from gridmatch.sim.settings import Whole as Whole
from gridmatch.sim.settings import explain as explain
from gridmatch.sim.settings import key as key
