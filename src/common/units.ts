export const KIB = 1024;
export const MIB = 1024 * KIB;
export const GIB = 1024 * MIB;

/** The longest delay that Node's timers take. A longer one fires at once. */
export const MAX_TIMER_MS = 2 ** 31 - 1;
