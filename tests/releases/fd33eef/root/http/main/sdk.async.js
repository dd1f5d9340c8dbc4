const reply = await imports.openAI.chat.completions.create({
  model: "m",
  messages: [{ role: "user", content: "from a script" }],
});
socket.close(`${imports.openAI instanceof imports.OpenAI} ${reply.choices[0].message.content}`);
