// The runs whose folders are kept in test/fixtures/black-box-format-1. Between them they save every kind of design.

/** `gept` is the library, which is the built one for the script that writes the fixtures. */
export function storedBlackBoxes({ defineBlackBox, normal }) {
  const model = (sd) => ({ parameters: { mu: normal(0, sd) }, logLikelihood: ({ mu }) => -((mu - 1) ** 2) });
  const distance = ({ mu }, { random }) => Math.abs(mu + random.normal() - 1);
  return {
    anytime: { target: defineBlackBox(model(1)), set: { clock: 'virtual' } },
    abc: { target: defineBlackBox({ parameters: { mu: normal(0, 1) }, distance, tolerance: 0.5 }) },
    rj: { target: defineBlackBox({ models: [model(1), model(2)] }) },
  };
}
