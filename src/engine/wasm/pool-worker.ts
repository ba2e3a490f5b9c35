import { workerData } from 'node:worker_threads';
import { serve } from './thread-pool.js';

serve(workerData.setup, workerData.mailboxes, workerData.thread);
