/** What can stand between a worker's subscribers and the internet. Each outweighs all those before it together. */
export const IMPAIRMENT = {
  /** The node's BIRD is about to restart, and the routers may not wait for it. */
  SPEAKER_LEAVING: 1,
  /** The route out leaves by a link that is not the uplink. */
  DETOUR: 2,
  NO_UPLINK: 4,
  /** No session of `routing.bgp` announces the node's routes. */
  NO_IPV6_BGP: 8,
  NO_IPV6_ROUTE: 16,
  NO_IPV4_BGP: 32,
  NO_IPV4_ROUTE: 64,
  /** The access port has carrier, but nothing arrives on it. */
  DEAF: 128,
  NOT_SERVING: 256,
} as const;

/** Nodes that lose one switch or router find out this far apart, so one that is impaired waits for the others' news. */
export function detectionSkewMs(impairment: number): number {
  if (impairment & IMPAIRMENT.DEAF) return 450;
  // A speaker looks at its sessions five times a second. They also end with the uplink, whose loss is seen at once.
  const onlyBgp =
    impairment & (IMPAIRMENT.NO_IPV4_BGP | IMPAIRMENT.NO_IPV6_BGP) && !(impairment & IMPAIRMENT.NO_UPLINK);
  return onlyBgp ? 450 : 150;
}
