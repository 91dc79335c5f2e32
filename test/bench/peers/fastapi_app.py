"""FastAPI on uvicorn, with asyncpg and response models. It runs on Pydantic 1 and 2."""
import base64
import json
import os
from datetime import datetime
from typing import Literal, Optional
from uuid import UUID

import asyncpg
import jwt
import uvicorn
from fastapi import Depends, FastAPI, Header, HTTPException, Query
from pydantic import BaseModel

KEY = jwt.PyJWK(json.loads(os.environ["JWKS"])["keys"][0]).key
app = FastAPI()


def iso(time: datetime) -> str:
    return time.isoformat(timespec="milliseconds").replace("+00:00", "Z")


class Echo(BaseModel):
    echo: str


class Task(BaseModel):
    id: UUID
    title: str
    description: Optional[str]
    status: Literal["todo", "doing", "done"]
    createdAt: datetime
    updatedAt: datetime

    class Config:
        json_encoders = {datetime: iso}


class Page(BaseModel):
    items: list[Task]
    total: Optional[int]
    limit: int
    offset: int
    nextCursor: Optional[str]

    class Config:
        json_encoders = {datetime: iso}


@app.on_event("startup")
async def connect():
    app.state.pool = await asyncpg.create_pool(os.environ["DATABASE_URL"], max_size=10)


async def current_user(authorization: str = Header()):
    claims = jwt.decode(authorization[len("Bearer ") :], KEY, algorithms=["ES256"], audience="mortise")
    user = await app.state.pool.fetchrow(
        """select users.* from auth_sessions as session join users on users.id = session."userId"
        where session."secretHash" = $1 and session."expiresAt" > now() and users.active""",
        claims["sid"],
    )
    if not user:
        raise HTTPException(401)
    return user


@app.get("/api/v1/system/ping", response_model=Echo)
async def ping(echo: str):
    return {"echo": echo}


@app.get("/api/v1/tasks", response_model=Page)
async def list_tasks(limit: int = Query(20, ge=1, le=100), user=Depends(current_user)):
    async with app.state.pool.acquire() as db:
        rows = await db.fetch(
            'select * from tasks where "ownerId" = $1 order by "createdAt" desc, id desc limit $2',
            user["id"],
            limit + 1,
        )
        total = await db.fetchval('select count(*) from tasks where "ownerId" = $1', user["id"])
    items = [dict(row) for row in rows[:limit]]
    cursor = None
    if len(rows) > limit:
        place = ["createdAt desc", iso(items[-1]["createdAt"]), str(items[-1]["id"])]
        cursor = base64.urlsafe_b64encode(json.dumps(place, separators=(",", ":")).encode()).decode().rstrip("=")
    return {"items": items, "total": total, "limit": limit, "offset": 0, "nextCursor": cursor}


uvicorn.run(app, host="127.0.0.1", port=int(os.environ["PORT"]))
