/** Brings a checkpoint of an earlier format up to the present one. No other file knows of earlier formats. */

import { emptyPool } from '../../adaptation/training/pool.js';

// biome-ignore lint/suspicious/noExplicitAny: the types of earlier formats are gone, and their fixtures stand for them.
type Stored = Record<string, any>;

const renamed = ({ ...stored }: Stored, from: string, to: string): Stored => {
  if (from in stored) stored[to] = stored[from];
  delete stored[from];
  return stored;
};

/** A saved ladder, of either engine. */
function ladderOf1({ firstCopy, copies, shared, perCopy }: Stored): Stored {
  const { states } = perCopy;
  return {
    firstCopy,
    copies,
    shared: { ...shared, ensemble: renamed(shared.ensemble, 'memoPrecision', 'cachePrecision') },
    perCopy: {
      ...perCopy,
      states: Array.isArray(states) ? states.map((s) => renamed(s, 'tallies', 'counters')) : states,
    },
  };
}

/** Format 1 counted no work, and measured weights for each pair without a pool. */
function trainingOf1({ ...training }: Stored): Stored {
  for (const stage of ['pilot', 'trainer'].filter((name) => training[name])) {
    const { design, best, steps, pool = emptyPool(design.dim) } = training[stage];
    training[stage] = { ...training[stage], work: 0, pool, best: best && { ...best, step: steps } };
  }
  return training;
}

/** Format 1 kept the states of all parts in one record. */
function partsOf1(state: Stored, { ladder }: Stored): Stored {
  const { device, copies, isFenced, design, modes = [], distinct = [], starts, model, trains, training } = state;
  const isAllAtTarget = ladder?.ladder.schedule.every((position: number) => position === 1);
  return {
    warnings: Object.fromEntries(state.warnings.map(({ code, message }: Stored) => [code, message])),
    engine: { device, copies, isFenced, design },
    modes: { modes, distinct },
    start: { design, points: starts },
    fits: state.barriers,
    swap: { model, trains, training: training && trainingOf1(training), isInUse: state.usesModel },
    cooling: { table: state.table },
    workers: { areAtTarget: isAllAtTarget },
  };
}

/** Where a run goes on from. It keeps what it has of training, and otherwise begins an unfinished warm-up again. */
function positionOf1({ training, trains, usesModel }: Stored, isTuned: boolean): Stored | undefined {
  if (isTuned) return { phase: 0, isFrozen: true };
  if (training) return { phase: 'train', isFrozen: false };
  return trains && usesModel ? { phase: 'use the swap', isFrozen: false } : undefined;
}

function snapshotOf1(snapshot: Stored, isTuned: boolean): Stored {
  const { firstCopy, copies, shared, perCopy } = snapshot;
  const { state, ladder, walkers } = (shared.ground ?? snapshot).shared;
  const position = positionOf1(state, isTuned);
  if (!position) {
    return { firstCopy: 0, copies: 0, shared: { swap: { model: state.model, trains: state.trains } }, perCopy: {} };
  }
  const parts = { position, ...partsOf1(state, { ladder }) };
  const withChains = (id: string, chains: Stored, others: Stored = {}): Stored => ({
    firstCopy,
    copies,
    shared: { ...parts, ...others, [id]: chains.shared },
    perCopy: chains.perCopy,
  });
  if (shared.ground) {
    const passes = { shared: { stages: shared.stages, logZ: shared.pilotLogZ, scans: shared.scans }, perCopy };
    return withChains('passes', passes, { ladder: ladderOf1({ ...shared.ground, shared: ladder }) });
  }
  if (walkers) {
    return withChains('walkers', {
      shared: { ...walkers, design: state.walk },
      perCopy: renamed(perCopy, 'tallies', 'counters'),
    });
  }
  // Visits to modes and to models are now counted from the draws.
  const { modeVisits, modelVisits, ...ofLadder } = perCopy;
  return withChains('ladder', ladderOf1({ shared: ladder, perCopy: ofLadder }));
}

/** Each takes a checkpoint from the format of its number to the next. */
const STEPS: Record<number, (checkpoint: Stored) => Stored> = {
  1: (checkpoint) => ({
    ...checkpoint,
    snapshot: checkpoint.snapshot && snapshotOf1(checkpoint.snapshot, checkpoint.tuned !== undefined),
  }),
};

export const migrated = (checkpoint: unknown, format: number): unknown =>
  format in STEPS ? migrated(STEPS[format](checkpoint as Stored), format + 1) : checkpoint;
