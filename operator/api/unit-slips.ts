// Values that are valid, but far more likely to have lost their unit than to be meant.
import type { Fault, Path } from './fault.ts';
import { serverKind } from './kinds.ts';
import type { ServerSpec } from './server.ts';
import { durationMs } from './units.ts';

/** Slower than a telephone line. */
const SLOWEST_BITS_PER_SECOND = 64_000;

function rateSlip(rate: string | number | undefined): string | undefined {
  const bits = Number(rate);
  if (!(bits > 0 && bits < SLOWEST_BITS_PER_SECOND)) return undefined;
  return `is ${bits} bits per second, on which nothing works; write ${bits}M for megabits or ${bits}k for kilobits`;
}

function durationSlip(duration: string | undefined): string | undefined {
  const ms = durationMs(duration ?? '');
  if (ms === 0 || ms >= 1000) return undefined;
  return `is less than a second; write ${ms}s for seconds or ${ms}m for minutes`;
}

/** RFC 2869 section 5.16. */
function shortInterim(duration: string | undefined): string | undefined {
  const ms = durationMs(duration ?? '');
  return ms > 0 && ms < 60_000 ? "is below RFC 2869's 60s, and may overload the RADIUS server" : undefined;
}

export function unitSlips(name: string, { rateLimit, profiles, ppp, aaa, changeGrace }: ServerSpec): Fault[] {
  const plans = [
    { path: [], rateLimit },
    ...profiles.map(({ rateLimit: own }, at) => ({ path: ['profiles', at], rateLimit: own })),
  ];
  const slips: [Path, string | undefined][] = [
    ...plans.flatMap((plan) =>
      (['download', 'upload'] as const).map((way): [Path, string | undefined] => [
        [...plan.path, 'rateLimit', way],
        rateSlip(plan.rateLimit?.[way]),
      ]),
    ),
    [['ppp', 'echo', 'interval'], durationSlip(ppp.echo.interval)],
    [['ppp', 'idleTimeout'], durationSlip(ppp.idleTimeout)],
    [['ppp', 'sessionTimeout'], durationSlip(ppp.sessionTimeout)],
    [
      ['aaa', 'radius', 'interimInterval'],
      durationSlip(aaa.radius?.interimInterval) ?? shortInterim(aaa.radius?.interimInterval),
    ],
    [['changeGrace'], durationSlip(changeGrace)],
  ];
  return slips.flatMap(([path, message]): Fault[] =>
    message ? [{ reason: 'UnlikelyValue', kind: serverKind.kind, name, path: ['spec', ...path], message }] : [],
  );
}
