-- For init.lua, in Neovim 0.7 or later.
local client

vim.api.nvim_create_autocmd({ "BufRead", "BufNewFile" }, {
  pattern = "*.kl1",
  callback = function(event)
    vim.bo.filetype = "kl1"
    vim.bo.syntax = "prolog"
    vim.bo.omnifunc = "v:lua.vim.lsp.omnifunc"
    client = client or vim.lsp.start_client({ name = "pim", cmd = { "pim", "lsp" } })
    vim.lsp.buf_attach_client(event.buf, client)
  end,
})
