from pymoo.problems import get_problem
from scipy.optimize import LinearConstraint

from optarena.solvers import from_pymoo, from_scipy, minimize

bowl = from_scipy(lambda x: x @ x, [(-2, 2), (-2, 2)], LinearConstraint([1, 1], lb=1))
print(minimize(bowl, "cobyla", budget=60).fun)  # 0.5

g24 = from_pymoo(get_problem("g24"))
print(minimize(g24, "cobyla", budget=200).fun)  # -5.508
