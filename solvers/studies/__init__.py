"""Study files, the queue and its workers. The only part of `solvers` that imports `store`."""
