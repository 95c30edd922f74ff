// Figures that the balancer and its workers must agree on.

/** How many groups a worker fills. Twelve divide evenly among two, three, four or six workers. */
export const GROUPS_PER_WORKER = 12;

/** The size that a group is filled to while there are others. Moving one stalls a worker in proportion. */
export const USUAL_GROUP_SESSIONS = 1536;

/** A session ID's low twelve bits are unique in its group; the rest keep IDs from being reused soon. */
export const MAX_GROUP_SESSIONS = 4096;

/** How long a worker gathers logins and ends before it tells the balancer's directory. */
export const DIRECTORY_GATHER_MS = 100;
