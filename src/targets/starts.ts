/** Turns the points that a user gives by parameter name into the target's own unconstrained coordinates. */
import { sizeOf } from '../compiler/graph/index.js';
import { InputError } from '../errors.js';
import { isRecord } from './options.js';
import { describePoint, elementNames, layOut, listNames, type ParameterLayout } from './parameters.js';
import { logDensityOnHost, type Target, type Variable } from './target.js';
import { isList, showShape, showValue } from './values.js';

type Fields = Record<string, unknown>;

/** What the points are for. A longer table than `most`, such as the draws of an earlier run, is thinned evenly. */
const POINT_USES = {
  start: { most: 1000, use: 'the search climbs from', fault: 'no climb can start there' },
  draws: { most: 2 ** 15, use: 'training uses', fault: 'it is no draw of this target' },
};

const flat = (value: unknown): unknown[] => (isList(value) ? Array.from(value).flatMap(flat) : [value]);

/** A column for each element of the variable that `fields` has: under `A[1,2]`, under Stan's `A.1.2`, or within `A`. */
function columnsOf(variable: Variable, fields: Fields, source: string): (unknown[] | undefined)[] {
  const size = sizeOf(variable.shape);
  const whole = Object.hasOwn(fields, variable.name) ? flat(fields[variable.name]) : undefined;
  if (whole && whole.length % size !== 0) {
    const { name, shape } = variable;
    throw new InputError(`${source} gives ${whole.length} values of ${name}, which has shape ${showShape(shape)}.`);
  }
  return elementNames([variable]).map((name, element) => {
    if (whole) return whole.filter((_, i) => i % size === element);
    const key = [name, name.replace(/[[,]/g, '.').replace(']', '')].find((key) => Object.hasOwn(fields, key));
    return key === undefined ? undefined : flat(fields[key]);
  });
}

/** The values of every parameter, for each point in `fields`. Those that are held fixed are NaN. */
function rowsOf(layout: ParameterLayout, fields: unknown, source: string): unknown[][] {
  if (!isRecord(fields)) {
    throw new InputError(`${source} must hold points by parameter name, as in [{ mu: 1 }], not ${showValue(fields)}.`);
  }
  const names = elementNames(layout.variables);
  const columns = layout.variables.flatMap((variable) => columnsOf(variable, fields, source));
  const absent = names.filter((_, i) => !layout.isHeld[i] && !columns[i]);
  if (absent.length > 0) {
    const has = listNames(Object.keys(fields)) || 'nothing';
    throw new InputError(`${source} must give every parameter, but lacks ${listNames(absent)}; it has ${has}.`);
  }
  const [length, other] = new Set(columns.flatMap((column, i) => (layout.isHeld[i] ? [] : [column?.length ?? 0])));
  if (other !== undefined) {
    throw new InputError(`${source} gives ${length} values of one parameter and ${other} of another; make them alike.`);
  }
  return Array.from({ length }, (_, row) => columns.map((column, i) => (layout.isHeld[i] ? NaN : column?.[row])));
}

/** `table` is a record of columns, one point, or a list of points. `source` names it in messages. */
export function startsOf(
  target: Target,
  table: unknown,
  source: string,
  notice: (message: string) => void,
  flag: keyof typeof POINT_USES = 'start',
) {
  const { most, use, fault } = POINT_USES[flag];
  if (!('declared' in target && target.declared)) {
    throw new InputError(`--${flag} needs a target with named parameters, or a plain density; this one has neither.`);
  }
  const layout = layOut(target.declared.parameters);
  const names = elementNames(layout.variables);
  const rows = (Array.isArray(table) ? table : [table]).flatMap((fields) => rowsOf(layout, fields, source));
  if (rows.length === 0) throw new InputError(`${source} holds no points; add a row, or leave out --${flag}.`);
  const stride = Math.ceil(rows.length / most);
  if (stride > 1) notice(`${source} holds ${rows.length} points, so ${use} one in ${stride} of them.`);
  // A black box may be dear, so only its prior is asked.
  const logDensity =
    target.kind === 'compiled' ? logDensityOnHost(target) : (x: Float64Array) => target.logPrior([...x]);

  return rows.flatMap((row, index) => {
    if (index % stride !== 0) return [];
    const point = `Point ${index + 1} of ${source}`;
    const gap = row.findIndex((value, i) => !layout.isHeld[i] && !Number.isFinite(value));
    if (gap >= 0) throw new InputError(`${point} has ${showValue(row[gap])} for ${names[gap]}; give a finite number.`);
    const x = layout.unconstrain(row as number[]);
    const outside = x.findIndex((u) => !Number.isFinite(u));
    if (outside >= 0) {
      const name = layout.ownerOf(outside);
      const own = [...names.keys()].filter((i) => names[i].replace(/\[.*/, '') === name && !layout.isHeld[i]);
      const values = describePoint(
        own.map((i) => names[i]),
        own.map((i) => row[i] as number),
      );
      throw new InputError(`${point} has ${values}, which is outside the support or on its edge; move it inside.`);
    }
    const height = logDensity(x);
    if (Number.isFinite(height)) return [x];
    throw new InputError(`${point} has a log density of ${height}, so ${fault}; move or remove it.`);
  });
}
