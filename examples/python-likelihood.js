// A likelihood that a Python program computes: gept sample examples/python-likelihood.js
import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { defineBlackBox, logNormal } from 'gept';

const script = fileURLToPath(new URL('python-likelihood.py', import.meta.url));

function startPython() {
  const child = spawn(process.env.PYTHON ?? 'python3', [script], { stdio: ['pipe', 'pipe', 'inherit'] });
  // If it cannot start, or dies, its answers end, and that is reported with the point.
  child.on('error', (error) => console.error(error.message));
  child.stdin.on('error', () => {});
  return { child, answers: createInterface({ input: child.stdout })[Symbol.asyncIterator]() };
}

// Each thread loads this file, and asks about one point at a time. So each starts one Python, when it first needs it.
let python;

export default defineBlackBox({
  parameters: { rate: logNormal(0, 1), capacity: logNormal(4, 1) },
  async logLikelihood({ rate, capacity }) {
    python ??= startPython();
    python.child.stdin.write(`${JSON.stringify({ rate, capacity })}\n`);
    const { value, done } = await python.answers.next();
    if (done) throw new Error('Python has ended');
    // A stray print would otherwise put every later answer out of step.
    if (!value.startsWith('answer ')) throw new Error(`Python printed "${value}"; send other output to stderr`);
    return Number(value.slice('answer '.length).replace('inf', 'Infinity'));
  },
});
