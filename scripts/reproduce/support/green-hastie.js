// Green and Hastie's hand-made jump between a Poisson and a negative binomial, as the definition of a custom state.

const CENTRE = 10;

/** `models` are those of examples/counts.js. A state is { lambda } or { r, p }. */
export function greenHastie(models, { hasJacobian = true } = {}) {
  /** log |∂(r, p)/∂(λ, u)| − log N(u), for r = CENTRE·exp(u) and p = λ/(r + λ). */
  const logFactor = ({ r, p }) =>
    (hasJacobian ? 2 * Math.log1p(-p) : 0) + (Math.log(r / CENTRE) ** 2 + Math.log(2 * Math.PI)) / 2;

  function jump(state, { random }) {
    const { lambda, r, p } = state;
    if (lambda === undefined) return { proposal: { lambda: (r * p) / (1 - p) }, logRatio: -logFactor(state) };
    const size = CENTRE * Math.exp(random.normal());
    const proposal = { r: size, p: lambda / (size + lambda) };
    return { proposal, logRatio: logFactor(proposal) };
  }

  /** Multiplies λ, or r and the odds of p, by log-normal factors. */
  function withinModel({ lambda, r, p }, { random }) {
    const [mean, size] = [0.3 * random.normal(), random.normal()];
    if (lambda !== undefined) return { proposal: { lambda: lambda * Math.exp(mean) }, logRatio: mean };
    const next = 1 / (1 + ((1 - p) / p) * Math.exp(size - mean));
    return {
      proposal: { r: r * Math.exp(size), p: next },
      logRatio: size + Math.log((next * (1 - next)) / (p * (1 - p))),
    };
  }

  const exponential = (random) => -Math.log(random.uniform());
  return {
    draw: (random) =>
      random.uniform() < 0.5 ? { lambda: exponential(random) } : { r: 20 * exponential(random), p: random.uniform() },
    logPrior: ({ lambda, r }) => (lambda === undefined ? -r / 20 - Math.log(20) : -lambda),
    logLikelihood: (state) => models['lambda' in state ? 0 : 1].logLikelihood(state),
    moves: [jump, withinModel],
    report: (state) => ({ isNegativeBinomial: 'r' in state }),
  };
}
