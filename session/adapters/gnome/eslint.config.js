import js from '@eslint/js';

const names = ['console', 'global', 'imports', 'TextDecoder', 'TextEncoder'];

export default [
    js.configs.recommended,
    {languageOptions: {globals: Object.fromEntries(names.map(name => [name, 'readonly']))}},
];
