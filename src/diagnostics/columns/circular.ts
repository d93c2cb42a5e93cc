/** The summary of a column whose two ends are joined (Fisher 1993, "Statistical Analysis of Circular Data"). */
import type { Circle } from '../../targets/supports.js';
import { circlesOf, type DrawSource } from '../draws.js';
import type { ColumnSummary } from './column-summary.js';
import { pieces, weightsOf } from './passes.js';

const TURN = 2 * Math.PI;

/** The value that stands for the same point as `x`, within half a period of `centre`. */
export const unwrapped = (x: number, centre: number, { low, high }: Circle): number =>
  x - (high - low) * Math.round((x - centre) / (high - low));

/** The same draws, with each periodic column cut opposite its centre and not at its ends. */
export function cutOpposite(source: DrawSource, centreOf: (column: number) => number): DrawSource {
  const { variables, names, stats, copies, length } = source;
  const circles = circlesOf(variables);
  function read(column: number, first: number, count: number): Float64Array {
    const [values, circle] = [source.read(column, first, count), circles[column]];
    return circle ? values.map((x) => unwrapped(x, centreOf(column), circle)) : values;
  }
  return { variables, names, stats, copies, length, read };
}

/** The direction and length of the draws' mean on the unit circle, and the variance of the draws across it. */
function resultant(source: DrawSource, column: number, angleOf: (x: number) => number) {
  const weights = weightsOf(source);
  // Angles are taken from the first draw's, and 1 − cos as 2 sin², so that a narrow posterior keeps its digits.
  const origin = angleOf(source.read(column, 0, 1)[0]);
  let [sine, versine, sineSquared, sineCosine] = [0, 0, 0, 0];
  for (const piece of pieces(source)) {
    const [values, weight] = [source.read(column, ...piece), weights(...piece)];
    for (let i = 0; i < values.length; i++) {
      const angle = angleOf(values[i]) - origin;
      const [s, v] = [Math.sin(angle), 2 * Math.sin(angle / 2) ** 2];
      const share = weight[i] / (source.length * source.copies);
      sine += share * s;
      versine += share * v;
      sineSquared += share * s * s;
      sineCosine += share * s * (1 - v);
    }
  }
  const turn = Math.atan2(sine, 1 - versine);
  const [s, c] = [Math.sin(turn), Math.cos(turn)];
  return {
    direction: origin + turn,
    logLength: 0.5 * Math.log1p(sine ** 2 + versine * (versine - 2)),
    varianceAcross: c * c * sineSquared - 2 * s * c * sineCosine + s * s * (1 - sineSquared),
  };
}

/**
 * The mean and sd are circular. The rest is of the draws cut opposite the mean, so a quantile may lie beyond an end.
 * `summarise` is for ordinary columns.
 */
export function circularSummary(
  source: DrawSource,
  column: number,
  circle: Circle,
  summarise: (source: DrawSource) => ColumnSummary,
): ColumnSummary {
  const radian = (circle.high - circle.low) / TURN;
  const { direction, logLength, varianceAcross } = resultant(source, column, (x) => (x - circle.low) / radian);
  const mean = unwrapped(circle.low + direction * radian, (circle.low + circle.high) / 2, circle);
  const linear = summarise(cutOpposite(source, () => mean));
  if (!(linear.sd > 0)) return linear;
  // The delta method, with the effective sample size of the linear mean.
  const mcseMean = (radian * Math.sqrt(varianceAcross) * linear.mcseMean) / (Math.exp(logLength) * linear.sd);
  return { ...linear, mean, sd: radian * Math.sqrt(-2 * logLength), mcseMean };
}
