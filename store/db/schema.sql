-- Format 3. `stored` holds the tables, in which every objective is minimised. The views in `main` are the public ones.
-- A migration alters the tables that it finds, and then runs this file for the new tables and the views.
CREATE SCHEMA IF NOT EXISTS stored;

CREATE TABLE IF NOT EXISTS stored.format (version INTEGER NOT NULL);

CREATE TABLE IF NOT EXISTS stored.studies (
    study VARCHAR NOT NULL,
    created TIMESTAMP NOT NULL,         -- UTC; each launch replaces the row
    document VARCHAR,                   -- the study file as JSON; null where there is none
    folder VARCHAR,                     -- where its files lie; null where it may name none
    imported BOOLEAN NOT NULL,
    home VARCHAR,                       -- where the workspace was then, so that `folder` can follow a move
    launched_by VARCHAR,
    first_created TIMESTAMP,            -- that of the first row; null in the first row
    author VARCHAR                      -- who made the first row; format 1 recorded nobody
);

-- What studies were called before, so that their links still open them. No study has such a name at present.
CREATE TABLE IF NOT EXISTS stored.former_names (name VARCHAR NOT NULL, study VARCHAR NOT NULL);

CREATE TABLE IF NOT EXISTS stored.problems (
    problem_key VARCHAR NOT NULL,       -- a hash of the document, and of a simulator's revision
    document VARCHAR,                   -- the problem file as JSON; null for an imported problem without one
    dimension INTEGER,
    n_constraints INTEGER,
    sign DOUBLE NOT NULL,               -- -1 where the user maximises
    best_known DOUBLE,                  -- minimised, like every stored f
    feasible_samples BIGINT,            -- of this many uniform points of the box; null where it cannot be sampled
    samples BIGINT,
    identity VARCHAR,                   -- a hash of all that decides its values; null where only the key is known
    kind VARCHAR                        -- a ProblemKind; null without a document
);

CREATE SEQUENCE IF NOT EXISTS stored.run_keys;
CREATE TABLE IF NOT EXISTS stored.runs (
    run_key INTEGER NOT NULL DEFAULT nextval('stored.run_keys'),
    run VARCHAR NOT NULL,
    solver_id VARCHAR NOT NULL,
    seed BIGINT NOT NULL,
    budget BIGINT NOT NULL,
    cost_model VARCHAR NOT NULL,
    tolerance DOUBLE NOT NULL,
    definition VARCHAR,                 -- JSON: problem, solver with options and revision, seed, rules
    imported BOOLEAN NOT NULL DEFAULT false,
    state VARCHAR NOT NULL,
    reason VARCHAR,                     -- why it failed, paused or was skipped
    remarks VARCHAR,                    -- JSON: what the solver and the referee noted, with counts
    provenance VARCHAR,                 -- JSON: package versions, platform, start time
    evaluations BIGINT NOT NULL DEFAULT 0,
    iterations BIGINT NOT NULL DEFAULT 0,
    nfe BIGINT NOT NULL DEFAULT 0,
    ncc BIGINT NOT NULL DEFAULT 0,
    cost BIGINT NOT NULL DEFAULT 0,
    failures BIGINT NOT NULL DEFAULT 0,
    solver_seconds DOUBLE DEFAULT 0,    -- CPU time
    evaluation_seconds DOUBLE DEFAULT 0, -- elapsed time
    stop VARCHAR,                       -- the code of the rule that ended it; see stop_text
    assessment VARCHAR,                 -- JSON: the solver's recommended design, and the cost at which it converged
    repeatable BOOLEAN DEFAULT true,    -- whether its seed alone gives this history
    simulator VARCHAR,                  -- the revision of its simulator or Python function
    lineage VARCHAR,                    -- the first of the runs that it continues; null for its own id
    told BOOLEAN                        -- whether it works by ask and tell
);

-- A run belongs to any number of studies, under the labels that each gives it.
CREATE TABLE IF NOT EXISTS stored.members (
    study VARCHAR NOT NULL,
    position INTEGER NOT NULL,
    run VARCHAR NOT NULL,
    problem_key VARCHAR NOT NULL,
    problem VARCHAR NOT NULL,
    solver VARCHAR NOT NULL,
    swept DOUBLE,                       -- in a sweep: the value, and the labels of the run that this one varies
    base_problem VARCHAR,
    base_solver VARCHAR
);

CREATE TABLE IF NOT EXISTS stored.evaluations (
    run_key INTEGER NOT NULL,
    evaluation INTEGER NOT NULL,        -- from 1
    iteration INTEGER NOT NULL,         -- 0 is the initial design
    nfe INTEGER NOT NULL,
    ncc INTEGER NOT NULL,
    cost INTEGER NOT NULL,
    asked TINYINT NOT NULL,             -- what this call added: 1 objective, 2 constraints, 3 both
    phase VARCHAR,
    x DOUBLE[],
    f DOUBLE,
    g DOUBLE[],
    violation DOUBLE,                   -- max g, signed; 0 without constraints
    error VARCHAR,                      -- why it failed; null where it did not
    solver_seconds DOUBLE,
    evaluation_seconds DOUBLE,
    outputs MAP(VARCHAR, DOUBLE),       -- every named output; null for formulas
    origin VARCHAR,                     -- an Origin; null for formulas
    calls VARCHAR[]                     -- the rows of stored.calls that it came from, one for each load case
);

-- What was simulated or told. A simulator's call belongs to its revision, and outlives the runs that refer to it.
-- A trial of ask and tell has a call for each state that it has had. The last one counts.
CREATE TABLE IF NOT EXISTS stored.calls (
    call VARCHAR NOT NULL,
    simulator VARCHAR,                  -- the revision that it ran on; null where it was told, or its files changed
    point VARCHAR NOT NULL,             -- a hash of the revision and of all that the simulator got
    inputs VARCHAR,                     -- JSON, by name, with each choice as its name
    outputs MAP(VARCHAR, DOUBLE),
    ending VARCHAR NOT NULL,            -- an Ending
    error VARCHAR,
    log VARCHAR,                        -- the end of what it printed
    started TIMESTAMP,                  -- UTC; or when it was told
    seconds DOUBLE,
    run VARCHAR,                        -- the run that paid for it; null for `optarena check`
    origin VARCHAR,                     -- 'simulated' or 'told'
    phase VARCHAR,
    batch INTEGER,                      -- calls that were asked for together share a number; 0 is the initial design
    shared BOOLEAN,                     -- whether it may answer other runs
    trial INTEGER,                      -- from 1
    stated DOUBLE[],                    -- f, in the problem's own direction, and g, where told in place of outputs
    author VARCHAR,                     -- who told it
    "case" VARCHAR,                     -- the load case, as the run that paid for it names it
    save INTEGER,                       -- from 1; results that were told together share a number
    undoes INTEGER,                     -- the save that it takes back
    outside BOOLEAN                     -- whether its design was outside the bounds when it was told
);

-- The few evaluations that can be the best so far under some tolerance. Views over many runs read only these.
CREATE TABLE IF NOT EXISTS stored.front (
    run_key INTEGER NOT NULL,
    evaluation INTEGER NOT NULL,
    iteration INTEGER NOT NULL,
    nfe INTEGER NOT NULL,
    ncc INTEGER NOT NULL,
    cost INTEGER NOT NULL,
    f DOUBLE NOT NULL,
    violation DOUBLE NOT NULL
);

CREATE TABLE IF NOT EXISTS stored.notes (
    kind VARCHAR NOT NULL,              -- 'study' or 'run'
    subject VARCHAR NOT NULL,
    version INTEGER NOT NULL,
    text VARCHAR NOT NULL,
    author VARCHAR,
    saved TIMESTAMP                     -- UTC; format 1 recorded neither
);

CREATE TABLE IF NOT EXISTS stored.saved_problems (
    name VARCHAR NOT NULL,
    version INTEGER NOT NULL,
    saved TIMESTAMP NOT NULL,           -- UTC
    document VARCHAR NOT NULL
);

CREATE OR REPLACE MACRO is_feasible(violation, tolerance) AS coalesce(violation <= tolerance, false);

CREATE OR REPLACE MACRO stop_text(code) AS MAP {$stop_reasons}[code];

-- Each run once for every study that it is in.
CREATE OR REPLACE VIEW stored.study_runs AS
SELECT m.*, p.dimension, p.n_constraints, p.sign, p.best_known, coalesce(p.identity, problem_key) AS identity,
    p.kind, r.* EXCLUDE run REPLACE (coalesce(r.reason, stop_text(r.stop)) AS reason)
FROM stored.members m JOIN stored.runs r USING (run) JOIN stored.problems p USING (problem_key);

CREATE OR REPLACE VIEW runs AS
SELECT study, run, problem, solver, seed, state, nfe, ncc, cost, sign * best AS best_f, iterations, evaluations,
    failures, budget, cost_model, tolerance, solver_id, dimension, solver_seconds, evaluation_seconds, imported,
    reason, position
FROM stored.study_runs LEFT JOIN (
    SELECT run_key, min(f) AS best FROM stored.front JOIN stored.runs USING (run_key)
    WHERE is_feasible(violation, tolerance) GROUP BY run_key
) USING (run_key);

CREATE OR REPLACE VIEW evaluations AS
SELECT study, run, problem, solver, seed, evaluation, iteration, x, sign * f AS f, g,
    is_feasible(violation, tolerance) AS feasible, CASE WHEN error IS NULL THEN 'ok' ELSE 'failed' END AS status,
    violation, e.nfe, e.ncc, e.cost, phase, error, e.solver_seconds, e.evaluation_seconds, position,
    outputs, origin
FROM stored.study_runs JOIN stored.evaluations e USING (run_key);
