/** Runs the parameters, transformed parameters and model blocks once, on references. */
import { type Shape, sizeOf } from '../../compiler/graph/index.js';
import { checkConstraints } from './constraints.js';
import { compileBlank } from './execution/assignment.js';
import { declare, type Scope } from './execution/machine.js';
import { Recording } from './execution/recording.js';
import { compileBlock, compiler } from './execution/statements.js';
import { type Container, type Numbers, shapeOf, type Value } from './execution/values.js';
import { declarationsIn, type Statement, type StatementOf } from './syntax/tree.js';

const LIMITS = ['lower', 'upper', 'offset', 'multiplier'] as const;

export interface StanParameter {
  readonly name: string;
  readonly line: number;
  readonly shape: Shape;
  readonly structure?: string;
  /** They may depend on the parameters that are declared earlier. */
  readonly limits: Partial<Record<(typeof LIMITS)[number], Container>>;
}

export interface Model {
  readonly recording: Recording;
  /** One for each input of the recording. */
  readonly parameters: readonly StanParameter[];
  readonly transformed: ReadonlyMap<string, Container>;
}

/** The variables that a block declares, once it has run. The members of a tuple are `name.1`, `name.2` and so on. */
export function resultsOf(block: readonly Statement[], { variables }: Scope): [string, Numbers][] {
  const members = (name: string, value: Value): [string, Numbers][] =>
    Array.isArray(value) ? value.flatMap((member, i) => members(`${name}.${i + 1}`, member)) : [[name, value]];
  return declarationsIn(block)
    .flatMap(({ name }) => members(name, variables.get(name)?.value as Value))
    .filter(([, value]) => sizeOf(shapeOf(value)) > 0);
}

/** Gives the value of a parameter, and adds it to `parameters`. Each member of a tuple is a parameter of its own. */
function inputFor(declaration: StatementOf<'declare'>, recording: Recording, parameters: StanParameter[]): Value {
  const { scope, machine } = recording;
  const { name, line, structure, members } = declaration;
  machine.line = line;
  if (members) return members.map((member) => inputFor(member, recording, parameters));
  const blank = compileBlank(declaration, scope, compiler)() as Numbers;
  const shape = shapeOf(blank);
  const limits = LIMITS.flatMap((limit) => {
    const expression = declaration[limit];
    return expression ? [[limit, recording.output(compiler.expression<Numbers>(expression, scope)())]] : [];
  });
  if (sizeOf(shape) === 0) return blank;
  parameters.push({ name, line, shape, structure, limits: Object.fromEntries(limits) });
  return recording.input(shape);
}

export function recordModel(data: Scope): Model {
  const { program } = data.machine;
  const recording = new Recording(program, data.variables);
  const { scope, machine } = recording;
  return machine.quoting(() => {
    const parameters: StanParameter[] = [];
    for (const each of declarationsIn(program.parameters))
      declare(scope, each.name, inputFor(each, recording, parameters));
    compileBlock(program.transformedParameters, scope)();
    for (const declaration of declarationsIn(program.transformedParameters)) checkConstraints(declaration, scope);
    const results = resultsOf(program.transformedParameters, scope);
    const transformed = new Map(results.map(([name, value]) => [name, recording.output(value)]));
    compileBlock(program.model, scope)();
    return { recording, parameters, transformed };
  });
}
