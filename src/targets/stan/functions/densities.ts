/** Stan's distributions: densities, distribution functions, random numbers and `~`, from the laws of gept's library. */

import type { Node } from '../../../compiler/graph/index.js';
import * as graph from '../../../compiler/graph/index.js';
import { exp } from '../../../compiler/graph/logarithms.js';
import { tensorOf } from '../../../compiler/index.js';
import type { Law } from '../../distributions/law.js';
import { stanDistributions } from '../../distributions/stan-names.js';
import { logMassBetween } from '../../distributions/truncated.js';
import { dynamicLinearMarginal } from '../../functions/kalman.js';
import { drawStates } from '../../functions/markov.js';
import type { Operation } from '../batching/tape.js';
import { vectorised } from '../batching/vectorise.js';
import { CallSite } from '../execution/call-site.js';
import type { Compiler } from '../execution/compiler.js';
import { incrementer } from '../execution/guards.js';
import type { Machine, Scope } from '../execution/machine.js';
import { type Numbers, shapeOf } from '../execution/values.js';
import { type Call, isScalar, rankOf, rootOf, type StatementOf } from '../syntax/tree.js';
import { type Binder, type Bound, entry, forEachInteger } from './binding.js';
import { elementwise, ofArrays } from './operations.js';
import { summer } from './products.js';
import { paddingOf, withPadding } from './ragged.js';

const NAME = /^(.+)_(lpdf|lpmf|cdf|lcdf|lccdf|rng)$/;

const familyOf = ({ name }: Call): string => name.slice(0, name.lastIndexOf('_'));

const EXP = elementwise(exp, Math.exp);
const operations = new Map<string, Operation>();

/** One for each name, so that it is printed as JavaScript only once. */
function operationOf(name: string): { law: Law; operation: Operation } | undefined {
  const [, family = '', form] = NAME.exec(name) ?? [];
  const law = entry(stanDistributions, family);
  if (!law || (form.endsWith('cdf') && !law.tails)) return undefined;
  const make = (): Operation => {
    if (form === 'rng') return { isRandom: true, apply: (args, batch, random) => law.draw(random(), args, batch) };
    if (form.startsWith('lp')) return { law: family, apply: ([x, ...args]) => law.logProb(x, args) };
    return { apply: ([x, ...args]) => law.tails?.(x, args)[Number(form === 'lccdf')] as Node };
  };
  if (!operations.has(name)) operations.set(name, make());
  return { law, operation: operations.get(name) as Operation };
}

/** Notes what a density is of, if that is a variable or a part of one. */
export function noteVariate({ name, args }: Call, { machine, callers }: Scope): void {
  const root = /_lp[dm]f$/.test(name) && callers.length === 0 ? rootOf(args[0]) : undefined;
  if (root?.kind === 'variable') machine.variates.add(root.name);
}

/** One term for each variate. */
function termsOf({ name, args }: Call, machine: Machine): ((args: Numbers[]) => Numbers) | undefined {
  const given = args.map(({ type }) => rankOf(type));
  if (name === 'gaussian_dlm_obs_lpdf') {
    const site = new CallSite(machine, { ...ofArrays(dynamicLinearMarginal, given), law: 'gaussian_dlm_obs' }, []);
    return (values) => site.whole(values);
  }
  const found = operationOf(name);
  if (!found) return undefined;
  const { law, operation } = found;
  const ranks = operation.isRandom ? law.ranks.slice(1) : law.ranks;
  if (ranks.length !== args.length) return undefined;
  const site = new CallSite(machine, operation, operation.isRandom && law.ranks[0] > 0 ? undefined : []);
  const padding = paddingOf(name, given);
  if (padding) {
    const padded = withPadding(site, padding);
    // Padding must not make a category of a number that is out of range.
    return (values) => ((values[0] as number) <= shapeOf(values[1])[0] ? padded(values) : site.whole(values));
  }
  const isPlain = !operation.isRandom && args.every(({ type }) => isScalar(type));
  return isPlain ? (values) => site.scalars(values as number[]) : (values) => site.map(values, ranks);
}

/** The draws that must be told a size: the order of a correlation matrix, or a number of trials. */
function bindSizedDraw({ name }: Call, machine: Machine): Bound | undefined {
  const law = /^lkj|multinomial/.test(name) && name.endsWith('_rng') ? operationOf(name)?.law : undefined;
  if (!law) return undefined;
  return forEachInteger(name.startsWith('lkj') ? 0 : 1, (size) => {
    const site = new CallSite(machine, {
      isRandom: true,
      apply: (args, batch, random) => law.draw(random(), args, batch, size),
    });
    return (args) => site.whole(args);
  });
}

function bindStates(machine: Machine): Bound {
  const site = new CallSite(machine, {
    isRandom: true,
    apply(args, batch, random) {
      // Each entry of a batch is drawn by the same code, so its number keeps their streams apart.
      const entries = graph.reshape(graph.iota(graph.sizeOf(batch)), batch);
      const draw = (entry: Node, ...[a, b, c]: Node[]): Node => drawStates(random().fork(tensorOf(entry)), a, b, c);
      return vectorised(draw, [entries, ...args], [0, 2, 2, 1], batch);
    },
  });
  return (args: Numbers[]) => site.whole(args);
}

export const bindDistribution: Binder = (call, { machine }) => {
  if (call.name === 'hmm_latent_rng') return bindStates(machine);
  const terms = termsOf(call, machine);
  if (!terms || call.name.endsWith('_rng')) return bindSizedDraw(call, machine) ?? terms;
  if (call.name.endsWith('cdf')) machine.truncated.add(familyOf(call));
  const [sum, exponential] = [summer(machine), new CallSite(machine, EXP, [])];
  if (call.name.endsWith('_cdf')) return (args: Numbers[]) => exponential.scalars([sum(terms(args))]);
  return (args: Numbers[]) => sum(terms(args));
};

/** What `T[lower, upper]` adds for each variate. The bounds that it has follow the distribution's arguments. */
function truncation(law: Law, hasLower: boolean, hasUpper: boolean): Operation {
  return elementwise((x, ...args) => {
    const upper = hasUpper ? args.pop() : undefined;
    const lower = hasLower ? args.pop() : undefined;
    const outside = graph.add(lower ? graph.less(x, lower) : 0, upper ? graph.less(upper, x) : 0);
    return graph.sub(graph.select(outside, -Infinity, 0), logMassBetween(law, args, lower, upper));
  });
}

export function compileTilde(
  { density, lower, upper }: StatementOf<'tilde'>,
  scope: Scope,
  compiler: Compiler,
): () => void {
  const { machine } = scope;
  const terms = termsOf(density, machine);
  if (!terms) return machine.refuse(`the distribution ${familyOf(density)}`);
  noteVariate(density, scope);
  const [args, bounds] = [density.args, [lower ?? [], upper ?? []].flat()].map((list) =>
    list.map((each) => compiler.expression<Numbers>(each, scope)),
  );
  const add = incrementer(machine);
  if (bounds.length === 0) return () => add(terms(args.map((arg) => arg())));
  const law = operationOf(density.name)?.law as Law;
  machine.truncated.add(familyOf(density));
  if (!law.tails) return machine.refuse(`the truncation of ${familyOf(density)}`);
  const site = new CallSite(machine, { ...truncation(law, !!lower, !!upper), law: 'truncation' }, []);
  const addMass = incrementer(machine);
  return () => {
    const values = args.map((arg) => arg());
    add(terms(values));
    addMass(site.map([...values, ...bounds.map((bound) => bound())]));
  };
}
