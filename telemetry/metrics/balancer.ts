import { Counter, Gauge, Histogram } from 'prom-client';
import type { AddressPoolView, Warning } from '../../proto/generated/index.ts';

const moves = new Counter({ name: 'bng_moves_total', help: 'Planned moves of a group.', labelNames: ['result'] });
for (const result of ['done', 'failed']) moves.inc({ result }, 0);

const duration = new Histogram({
  name: 'bng_move_duration_seconds',
  help: "From the decision to move a group until its new owner's report. Traffic stops for a small part of it.",
  buckets: [0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5],
});

export const storeErrors: Counter = new Counter({
  name: 'bng_group_store_errors_total',
  help: 'Failed writes of a group record. While they last, no group moves and no block is leased.',
});

export const lostSessions: Counter = new Counter({
  name: 'bng_lost_sessions_total',
  help: 'Sessions whose owner and standby died together, as far as this balancer had counted them.',
});

const spared = new Gauge({
  name: 'bng_spared_sessions',
  help: 'Sessions that an edit will end when changeGrace runs out.',
});

const standing = new Gauge({
  name: 'bng_warning',
  help: '1 while bng status shows a warning with this reason.',
  labelNames: ['reason'],
});

const addresses = new Gauge({
  name: 'bng_address_pool_addresses',
  help: 'Addresses or prefixes of a pool: its size, how many are leased to groups, and how many sessions use.',
  labelNames: ['address_pool', 'kind', 'state'],
});

export function recordMove(done: boolean, seconds: number): void {
  moves.inc({ result: done ? 'done' : 'failed' });
  if (done) duration.observe(seconds);
}

export function recordAddressPools(pools: readonly AddressPoolView[]): void {
  addresses.reset();
  for (const pool of pools.filter(({ retired }) => !retired)) {
    for (const state of ['size', 'leased', 'used'] as const) {
      addresses.set({ address_pool: pool.name, kind: pool.kind.toLowerCase(), state }, pool[state]);
    }
  }
}

export function recordWarnings(warnings: readonly Warning[], sparedSessions: number): void {
  spared.set(sparedSessions);
  for (const reason of ['SessionsSpared', 'SessionsLost', 'StoreFailing', 'RolloutPending']) {
    standing.set({ reason }, Number(warnings.some((warning) => warning.reason === reason)));
  }
}
