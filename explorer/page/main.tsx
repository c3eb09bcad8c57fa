import { createRoot } from 'react-dom/client';
import { App } from './layout/app.js';
import { connect } from './state/socket.js';

connect();
createRoot(document.getElementById('root')!).render(<App />);
