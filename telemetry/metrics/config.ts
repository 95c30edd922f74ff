import { Gauge } from 'prom-client';

/** `bng serve` gives no labels: it has no namespace, and all its series name its gateway. */
export const configRefused = new Gauge({
  name: 'bng_config_refused',
  help: '1 while the latest edit of a gateway is refused and so not in force, else 0.',
  labelNames: ['namespace', 'gateway'],
});
