export { type Outcome, outcomeOf } from './checks.js';
