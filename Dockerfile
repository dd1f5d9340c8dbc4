# Serves the root mounted at /srv/www. See docs/deploy.md.
FROM denoland/deno:2.9.6
ENV DENO_NO_UPDATE_CHECK=1

# A new volume takes the owner of the folder that it covers.
RUN install -d -o deno -g deno -m 700 /srv/www/.data
USER deno

WORKDIR /opt/dynserve
COPY deno.json deno.lock ./
RUN deno install --frozen
COPY . .

WORKDIR /srv/www
VOLUME /srv/www/.data
EXPOSE 8080
ENTRYPOINT ["deno", "run", "--no-prompt", "--allow-read", "--allow-write", "--allow-net", "--allow-env", "/opt/dynserve/main.ts"]
CMD []
