// Milliseconds. A failover must end well inside the five missed echoes after which a home router hangs up.

export const TICK = 100;
export const BEACON_INTERVAL = 100;
/** So every second tick, when nothing else is sent. */
export const HEARTBEAT_INTERVAL = 150;
export const COUNTER_INTERVAL = 1000;

/** A standby promotes itself after this much silence on both the stream and the access link. */
export const FAILOVER_SILENCE = 700;
/** A closed stream is evidence in itself, so less silence on the access link is enough. */
export const FAILOVER_SILENCE_CLOSED = 350;

/** A worker that did not run for this long may have been replaced. It then listens for DOUBT before it acts. */
export const PAUSE = 600;
export const DOUBT = 300;
/**
 * A pause this long may have closed the balancer's stream, and only the balancer knows of groups that were deleted
 * meanwhile. Those held before it take no logins for REJOIN.
 */
export const LONG_PAUSE = 3000;
export const REJOIN = 2000;

/** When a new owner broadcasts its MAC. Repeats win the switch back from a frozen node that is still sending. */
export const ANNOUNCEMENTS: readonly number[] = [0, 20, 100, 300, 1000, 2000, 4000];

/** How long a former owner's node still decapsulates. */
export const LINGER = 1000;
/** A grant is given up when its holder acknowledges nothing for this long. */
export const GRANT_PATIENCE = 3000;
/** How long the last frame of a login waits for the standby. */
export const RECEIPT_PATIENCE = 500;
/** A PADR may follow a PADO by this much, so a group stays open that long after an offer. */
export const OFFER_LIFETIME = 2000;
/** How long a login waits for the balancer to find an address. */
export const ADDRESS_PATIENCE = 3000;
/** How long an unheard copy, or the knowledge of a higher epoch, is kept. */
export const MEMORY = 300_000;
