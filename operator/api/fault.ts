export type Path = readonly (string | number)[];

/** Something wrong with an object. The message never holds a secret. */
export interface Fault {
  /** Fit for a condition's or an Event's reason. */
  readonly reason:
    | 'InvalidSpec'
    | 'SecretMissing'
    | 'InvalidSecret'
    | 'PoolOverlap'
    | 'BadUserLine'
    | 'NoUsers'
    | 'NoSuchNode'
    | 'UnlikelyValue';
  readonly kind: string;
  readonly name: string;
  /** From the object's root, such as ['spec', 'ipv4', 'pools', 0]. */
  readonly path: Path;
  readonly message: string;
  /** The line within the value at `path`, for a user file. */
  readonly line?: number | undefined;
}

export function formatPath(path: Path): string {
  return path.map((step, at) => (typeof step === 'number' ? `[${step}]` : at === 0 ? step : `.${step}`)).join('');
}

export function describeFault({ kind, name, path, line, message }: Omit<Fault, 'reason'>): string {
  const field = path.length > 0 ? `${formatPath(path)}${line === undefined ? '' : ` line ${line}`}: ` : '';
  return `${kind} ${name}: ${field}${message}`;
}

const FAULTS_SHOWN = 5;
const LONGEST_LINE = 400;

/** The first few, each cut to one line, for a condition or `bng status`. */
export function abridge(faults: readonly string[]): string[] {
  const shown = faults.slice(0, FAULTS_SHOWN).map((text) => text.replaceAll('\n', ' ').slice(0, LONGEST_LINE));
  return faults.length > FAULTS_SHOWN ? [...shown, `and ${faults.length - FAULTS_SHOWN} more`] : shown;
}
