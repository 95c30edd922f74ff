import { Lab } from '../tools/lab/lab.ts';

/** Runs `measure` in a new lab, and takes the lab down. A failure prints what its programs logged. */
export async function inLab<Result>(measure: (lab: Lab) => Promise<Result>): Promise<Result> {
  const lab = new Lab();
  try {
    return await measure(lab);
  } catch (error) {
    console.error(lab.logs());
    throw error;
  } finally {
    await lab.close();
  }
}
