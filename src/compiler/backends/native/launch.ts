/** The C that takes a call through its tiles or tasks. Compiled kernels and the interpreter share it. */
import { BINDING, BINDING_SIZE, COMMAND, ROWS_STAGE } from '../cpu/engine.js';

/** `placeTile` places the items of a tile. Idle lanes repeat the last item. `placeItem` is for a tile of one. */
export const LAUNCH = `
#define BINDING const double *binding = (const double *)(Index)command[${COMMAND.binding}]
#define BUFFER(buffer) ((Real *)(Index)binding[${BINDING_SIZE} * (buffer) + ${BINDING.address}])
#define LENGTH(buffer) ((Index)binding[${BINDING_SIZE} * (buffer) + ${BINDING.length}])
#define BY_RECORD(buffer) (binding[${BINDING_SIZE} * (buffer) + ${BINDING.byRecord}] != 0)
typedef struct { V group, row; Mask active; Index tile, task, taskGroup, firstTile, tileCount, adds; } Launch;

static inline void placeTile(Launch *launch, int firstGroup, Index groups, int firstRow, int rows, int grouped) {
  Index tilesPerGroup = (rows + LANES - 1) / LANES, item = launch->tile * LANES;
  int group = grouped ? launch->tile / tilesPerGroup : item / rows;
  int row = grouped ? launch->tile % tilesPerGroup * LANES : item % rows;
  Index left = grouped ? rows - row : groups * rows - item;
  Ints groupOf = group + (Ints){0}, rowOf = row + LANE;
  if (row + LANES > rows) EACH_LANE {
    groupOf[l] = group, rowOf[l] = row;
    if (l + 1 < left && ++row == rows) row = 0, group++;
  }
  launch->group = toReals(groupOf + firstGroup);
  launch->row = toReals(rowOf + firstRow);
  launch->active = op_less(toReals(LANE), splat(left));
}

static inline void placeItem(Launch *launch, int firstGroup, int firstRow, int rows) {
  launch->group = splat(firstGroup + launch->tile / rows);
  launch->row = splat(firstRow + launch->tile % rows);
  launch->active = ~(Mask){0};
}`;

/** Each is C. A stage is the start of a call, which the arguments that all stages take complete. */
type Parts = Record<'grouped' | 'hasElements' | 'tasks' | 'rowsStage' | 'sumsStage', string | number>;

/** The function that `Entry` describes. */
export const entryPoint = ({ grouped, hasElements, tasks, rowsStage, sumsStage }: Parts): string => `
void run(const double *command, V *scratch, int stage, int first, int end, int firstRow, int rows, int *words) {
  Index mode = getMode(), tasks = ${tasks};
  setMode(mode | FLUSH);
  V *factors = (V *)(Index)command[${COMMAND.factors}];
  int firstGroup = command[${COMMAND.firstGroup}];
  Launch launch;
  launch.adds = firstRow > 0;
  launch.tileCount = (rows + LANES - 1) / LANES;
  for (Index unit = first; unit < end; unit++) {
    if (stage == ${ROWS_STAGE}) {
      launch.tile = unit;
      if (${hasElements}) placeItem(&launch, firstGroup, firstRow, rows);
      else placeTile(&launch, firstGroup, command[${COMMAND.groups}], firstRow, rows, ${grouped});
      ${rowsStage}command, &launch, scratch, factors);
    } else {
      launch.task = unit % tasks, launch.taskGroup = firstGroup + unit / tasks;
      launch.firstTile = unit / tasks * launch.tileCount;
      ${sumsStage}command, &launch, scratch, factors);
    }
  }
  setMode(mode);
}
`;
