"""LPV data-driven predictive control, without ROS.

In the paper                          Here
The data-dictionary                   data/dictionary.py
The Fundamental Lemma's Hankel stack  data/hankel_stack.py
The rank condition and the least N_d  data/rank_condition.py
The IO and SS predictors              predictors/causal.py
X₊𝒢†, and the recursive schemes       model/equations.py, predictors/causal.py
The robust predictor                  predictors/regularized.py
The IO and SS programs                qp/program.py, with qp/cost.py and qp/constraints.py
The receding horizon                  controller.py
The remark on u_r                     problem/equilibrium.py
Proposition 2                         terminal/synthesis.py
The polyhedral MPI set                terminal/polytope.py
The scheduling map ψ                  scheduling/map.py
Iterative scheduling                  planner.py
"""

from pkgutil import extend_path

# The kernel is compiled at install time. This lets a checkout find the installed one.
__path__ = extend_path(__path__, __name__)

from .controller import Controller
from .data.dictionary import Dictionary
from .errors import DpcError
from .plan import Plan
from .settings import Settings

__all__ = ["Controller", "Dictionary", "DpcError", "Plan", "Settings"]
