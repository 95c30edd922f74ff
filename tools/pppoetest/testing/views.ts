import type { AffinityReport, FleetView, GatewayEvent, WorkerView } from '../../../proto/generated/index.ts';
import { codec } from '../../../proto/codec/schema.ts';

/** A message as it arrives, with every default filled in. */
export function message<Full>(name: string, fields: object): Full {
  const { serialize, deserialize } = codec<object, Full>(name);
  return deserialize(serialize(fields));
}

export const THRESHOLDS = { balanceThreshold: 20, healthThreshold: 40 };

/** Workers w0, w1 and so on, serving unless told otherwise. A number is a worker's sessions. */
export function fleetOf(workers: (number | Partial<WorkerView>)[], more: object = {}): FleetView {
  return message('FleetView', {
    workers: workers.map((worker, at) => ({
      name: `w${at}`,
      pool: 'isp',
      connected: true,
      serving: true,
      ...(typeof worker === 'number' ? { sessions: worker } : worker),
    })),
    pools: [{ name: 'isp', wanted: workers.length }],
    ...more,
  });
}

export function affinityOf(fields: object = {}): AffinityReport {
  return message('AffinityReport', fields);
}

/** One event for each MAC from `first` on. No reason makes it a login. */
export function attemptsOf(first: number, count: number, reason?: string): GatewayEvent[] {
  return Array.from({ length: count }, (_, at) =>
    message('GatewayEvent', { kind: reason ? 'failure' : 'login', reason, mac: first + at }),
  );
}
