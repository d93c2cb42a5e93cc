/** Everything that a worker thread can be asked to do with a black box. A new rule of exchange is listed here. */

import { balanceTask } from '../adaptation/black-box/balance.js';
import { evaluateTask, gradientTask, likelihoodTask } from '../engines/black-box/evaluation.js';
import type { Rule } from '../engines/black-box/rules.js';
import { listedActions, moveTask, scansTask } from '../engines/black-box/rules.js';
import type { Task } from '../engines/black-box/workers.js';
import { anytimeRule } from './anytime/rule.js';

const rules: readonly Rule<never>[] = [listedActions, anytimeRule];

export const tasks: readonly Task<never, unknown>[] = [
  evaluateTask,
  gradientTask,
  likelihoodTask,
  balanceTask,
  moveTask,
  ...(rules as Rule[]).map(scansTask),
];
