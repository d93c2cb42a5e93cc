/** Branches on the parameters. Both sides are run, each under a guard, and what they do is merged by selects. */
import { InputError } from '../../../errors.js';
import { sum } from '../../../numbers.js';
import { hasReference, isReference } from '../batching/references.js';
import type { Site } from '../batching/tape.js';
import { IDENTITY, SELECT } from '../functions/operations.js';
import { CallSite } from './call-site.js';
import type { Machine } from './machine.js';
import { elementsOf, type Numbers, type Value } from './values.js';

export type Select = <T extends Value>(condition: number, yes: T, no: T) => T;

/** Each use in a program needs a select of its own, as each is a site. */
export function selector(machine: Machine): Select {
  const site = new CallSite(machine, SELECT, []);
  const select = (condition: number, yes: Value, no: Value): Value => {
    if (!isReference(condition) || yes === no) return condition !== 0 ? yes : no;
    if (Array.isArray(yes)) return yes.map((member, i) => select(condition, member, (no as Value[])[i]));
    return site.map([condition, yes, no as Numbers]);
  };
  return select as Select;
}

/** Where either of two guards holds. */
export function uniter(machine: Machine): (a: number, b: number) => number {
  const select = selector(machine);
  return (a, b) => (b === 0 ? a : select(a, 1, b));
}

/** Runs `yes` where the condition holds and `no` where it does not. */
export function brancher(machine: Machine): (condition: number, yes: () => void, no: () => void) => void {
  const [whereTrue, whereFalse, either] = [selector(machine), selector(machine), uniter(machine)];
  return (condition, yes, no) => {
    const outer = machine.guard;
    const first = outer === 1 ? condition : whereTrue(condition, outer, 0);
    machine.guard = first;
    yes();
    const [afterFirst, second] = [machine.guard, whereFalse(condition, 0, outer)];
    machine.guard = second;
    no();
    machine.guard = afterFirst === first && machine.guard === second ? outer : either(afterFirst, machine.guard);
  };
}

/** Records numbers that count only under the current guard, at a site that is listed in `sites`. */
function collector(machine: Machine, sites: Site[]): (values: Numbers) => void {
  const [site, select] = [new CallSite(machine, IDENTITY, []), selector(machine)];
  let isListed = false;
  return (values) => {
    const counted = select(machine.guard, values, 0);
    if (typeof counted === 'number') site.scalars([counted]);
    else site.map([counted]);
    if (!isListed) sites.push(site.siteFor([[]]));
    isListed = true;
  };
}

/** Adds to the target. Without a tape there is none to add to. */
export function incrementer(machine: Machine): (terms: Numbers) => void {
  const { tape } = machine;
  if (!tape) return () => {};
  const collect = collector(machine, tape.terms);
  return (terms) => {
    if (machine.guard !== 1 || (typeof terms === 'number' ? isReference(terms) : hasReference(terms.data)))
      collect(terms);
    else tape.constantTerm += sum(elementsOf(terms));
    if (Number.isFinite(tape.constantTerm)) return;
    throw new InputError(
      `This adds ${tape.constantTerm} to the target whatever the parameters are. Check that its data and arguments are in range, and have all been given values.`,
    );
  };
}

/** Rejects where any of some numbers is nonzero. They or the guard must depend on the parameters. */
export const rejecter = (machine: Machine): ((faults: Numbers) => void) =>
  collector(machine, machine.tape?.rejections ?? []);
