/** What can stand between a worker's subscribers and the internet. Each outweighs all those before it together. */
export const IMPAIRMENT = {
  /** The route out leaves by a link that is not the uplink. */
  DETOUR: 1,
  NO_UPLINK: 2,
  NO_IPV6_ROUTE: 4,
  NO_IPV4_ROUTE: 8,
  /** The access port has carrier, but nothing arrives on it. */
  DEAF: 16,
  NOT_SERVING: 32,
} as const;

/** Nodes that lose one switch or router find out this far apart, so one that is impaired waits for the others' news. */
export function detectionSkewMs(impairment: number): number {
  return impairment & IMPAIRMENT.DEAF ? 450 : 150;
}
