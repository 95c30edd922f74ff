// Relative to the state folder, which is each worker's working directory.

export const BALANCER_SOCKET = 'balancer.sock';
export const peerSocket = (worker: string): string => `sockets/${worker}.peer`;
export const metricsSocket = (worker: string): string => `sockets/${worker}.metrics`;
